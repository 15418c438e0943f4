using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing;

/// <summary>
/// Checks request bodies against their documented shapes. In a shape, a member with a star is required, and each value
/// is an example of its JSON kind.
/// </summary>
internal static class HorizonShapes
{
    public const string Template = """{ "*workflow": "", "*module": "", "profile": "", "certificatePem": "" }""";

    public const string Cancel = """{ "*_id": "", "*module": "", "*workflow": "" }""";

    public const string Revoke = """
        {
          "*workflow": "", "*certificatePem": "", "requesterComment": "",
          "*template": { "*revocationReason": "" }
        }
        """;

    public const string Renew = """
        {
          "*workflow": "", "*module": "", "*certificatePem": "", "requesterComment": "",
          "password": { "*value": "" },
          "*template": { "csr": "", "keyType": "" }
        }
        """;

    public const string Search = """
        {
          "query": "", "fields": [""],
          "sortedBy": [{ "*element": "", "*order": "" }],
          "pageIndex": 1, "pageSize": 1, "withCount": true, "scope": ""
        }
        """;

    public const string Enroll = """
        {
          "*workflow": "", "*module": "", "*profile": "", "requesterComment": "",
          "password": { "*value": "" },
          "*template": {
            "csr": "", "keyType": "",
            "subject": [{ "*element": "", "*value": "" }],
            "sans": [{ "*type": "", "*value": [""] }],
            "extensions": [{ "*type": "", "*value": "" }],
            "labels": [{ "*label": "", "*value": "" }],
            "owner": { "*value": "" }, "team": { "*value": "" }, "contactEmail": { "*value": "" }
          }
        }
        """;

    public const string Feed = """
        {
          "*campaign": "", "*certificate": "", "code": "",
          "*hostDiscoveryData": {
            "*ip": "", "hostnames": [""], "operatingSystems": [""], "paths": [""], "usages": [""], "sources": [""]
          }
        }
        """;

    public static JsonObject Require(JsonNode? body, string shape)
    {
        Compare(body, JsonNode.Parse(shape)!, "body");
        if ((string?)body!["module"] is not (null or "webra"))
            throw HorizonRefusal.Invalid("module must be webra");

        return body.AsObject();
    }

    private static void Compare(JsonNode? value, JsonNode shape, string path)
    {
        if (KindOf(value) != shape.GetValueKind())
            throw HorizonRefusal.Invalid($"{path} must be of the kind {shape.GetValueKind()}");

        if (value is JsonArray items)
        {
            foreach (var item in items)
                Compare(item, shape[0]!, $"{path}[]");
        }
        else if (value is JsonObject members)
        {
            CompareMembers(members, shape.AsObject(), path);
        }
    }

    private static void CompareMembers(JsonObject members, JsonObject shape, string path)
    {
        foreach (var (name, member) in members)
        {
            var memberShape = shape[name]
                ?? shape[$"*{name}"]
                ?? throw HorizonRefusal.Invalid($"{path}.{name} is unknown");
            Compare(member, memberShape, $"{path}.{name}");
        }

        foreach (var (name, _) in shape)
        {
            if (name is ['*', .. var requiredName] && members[requiredName] is null)
                throw HorizonRefusal.Invalid($"{path}.{requiredName} is missing");
        }
    }

    // The shapes write every Boolean as true.
    private static JsonValueKind? KindOf(JsonNode? value)
    {
        var kind = value?.GetValueKind();
        return kind == JsonValueKind.False ? JsonValueKind.True : kind;
    }
}
