using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing.Ca;

internal sealed record CaRequest(
    string Method,
    string Origin,
    string Path,
    string? ContentType,
    string? UserAgent,
    byte[] Body
)
{
    public const int MaxBodyLength = 1024 * 1024;

    public IReadOnlyDictionary<string, string> Headers { get; init; } = new Dictionary<string, string>();

    public string Query { get; init; } = "";

    /// <summary>The thumbprint of the certificate that the client has shown.</summary>
    public string? ClientCertificate { get; init; }
}

internal sealed record CaReply(int Status, string? ContentType = null, byte[]? Body = null)
{
    public List<(string Name, string Value)> Headers { get; } = [];

    public static CaReply Json(JsonObject json, int status = 200) =>
        new(status, "application/json", Encoding.UTF8.GetBytes(json.ToJsonString()));

    public static CaReply Problem(JsonObject json, int status) =>
        Json(json, status) with
        {
            ContentType = "application/problem+json",
        };

    public static JsonArray List(IEnumerable<string> texts) => [.. texts.Select(text => (JsonNode)text)];

    public static string Time(DateTimeOffset at) => $"{at.UtcDateTime:s}Z";

    public CaReply With(string header, string? value)
    {
        if (value is not null)
            Headers.Add((header, value));

        return this;
    }

    public CaReply RetryAfter(TimeSpan? wait) =>
        With("Retry-After", wait is null ? null : $"{(long)Math.Ceiling(wait.Value.TotalSeconds)}");
}

/// <summary>An ACME problem, thrown to end a request.</summary>
internal sealed class CaRefusal(int status, string type, string detail) : Exception(detail)
{
    public JsonArray? Subproblems { get; init; }

    public string? Location { get; init; }

    public TimeSpan? RetryAfter { get; init; }

    public static CaRefusal Malformed(string detail) => new(400, "malformed", detail);

    public static CaRefusal NotFound() => new(404, "malformed", "There is no such resource.");

    public static CaRefusal Unauthorized(string detail) => new(403, "unauthorized", detail);

    /// <summary>Whether an exception is one that parsing a malformed request throws.</summary>
    public static bool IsFromBadInput(Exception exception) =>
        exception
            is JsonException
                or FormatException
                or InvalidOperationException
                or CryptographicException
                or ArgumentException;

    public JsonObject ToJson()
    {
        var json = new JsonObject
        {
            ["type"] = $"urn:ietf:params:acme:error:{type}",
            ["detail"] = Message,
            ["status"] = status,
        };
        if (Subproblems is not null)
            json["subproblems"] = Subproblems.DeepClone();

        return json;
    }

    public CaReply ToReply() => CaReply.Problem(ToJson(), status).With("Location", Location).RetryAfter(RetryAfter);
}
