using System.Text.Json.Nodes;
using CertLifecycle.Testing.Ca;

namespace CertLifecycle.Testing;

/// <summary>One of Horizon's errors, thrown to end a call.</summary>
internal sealed class HorizonRefusal(int status, string code, string detail) : Exception(detail)
{
    public static HorizonRefusal Invalid(string detail) => new(400, "REQ-002", detail);

    public CaReply ToReply()
    {
        var json = new JsonObject
        {
            ["error"] = code,
            ["status"] = status,
            ["title"] = "Refused",
            ["message"] = "Refused",
            ["detail"] = Message,
        };
        return CaReply.Problem(json, status);
    }
}
