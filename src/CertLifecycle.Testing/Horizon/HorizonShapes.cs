using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace CertLifecycle.Testing;

/// <summary>One of Horizon's errors, thrown to end a call.</summary>
internal sealed class HorizonRefusal(int status, string code, string detail) : Exception(detail)
{
    public CaReply ToReply() =>
        CaReply.Json(
            new JsonObject
            {
                ["error"] = code,
                ["status"] = status,
                ["title"] = "Refused",
                ["message"] = "Refused",
                ["detail"] = Message,
            },
            status
        ) with
        {
            ContentType = "application/problem+json",
        };
}

/// <summary>Holds bodies to their documented shapes, and an enrollment to its profile.</summary>
internal static class HorizonShapes
{
    // A member with a star must be there. Every other value is an example of its kind.
    public const string Template = """{ "*workflow": "", "*module": "", "profile": "", "certificatePem": "" }""";
    public const string Cancel = """{ "*_id": "", "*module": "", "*workflow": "" }""";
    public const string Revoke =
        """{ "*workflow": "", "*certificatePem": "", "requesterComment": "", "*template": { "*revocationReason": "" } }""";
    public const string Renew =
        """{ "*workflow": "", "*module": "", "*certificatePem": "", "requesterComment": "", "password": { "*value": "" }, "*template": { "csr": "", "keyType": "" } }""";
    public const string Search =
        """{ "query": "", "fields": [""], "sortedBy": [{ "*element": "", "*order": "" }], "pageIndex": 1, "pageSize": 1, "withCount": true, "scope": "" }""";

    public const string Enroll = """
        { "*workflow": "", "*module": "", "*profile": "", "requesterComment": "", "password": { "*value": "" }, "*template": {
          "csr": "", "keyType": "", "subject": [{ "*element": "", "*value": "" }], "sans": [{ "*type": "", "*value": [""] }], "extensions": [{ "*type": "", "*value": "" }],
          "labels": [{ "*label": "", "*value": "" }], "owner": { "*value": "" }, "team": { "*value": "" }, "contactEmail": { "*value": "" } } }
        """;

    public const string Feed = """
        { "*campaign": "", "*certificate": "", "code": "", "*hostDiscoveryData": { "*ip": "", "hostnames": [""], "operatingSystems": [""], "paths": [""], "usages": [""], "sources": [""] } }
        """;

    public static JsonObject Require(JsonNode? body, string shape)
    {
        Compare(body, JsonNode.Parse(shape)!, "body");
        return body!["module"] is null || (string?)body["module"] == "webra"
            ? body.AsObject()
            : throw Invalid("module must be webra");
    }

    public static void CheckEnrollment(JsonObject given, JsonObject profile)
    {
        foreach (
            var (list, key, code) in new[]
            {
                ("subject", "element", "004"),
                ("sans", "type", "005"),
                ("extensions", "type", "012"),
                ("labels", "label", "006"),
            }
        )
        {
            var values = (given[list]?.AsArray() ?? []).ToDictionary(
                entry => (string)entry![key]!,
                entry => entry!["value"]
            );
            var slots = (profile[list]?.AsArray() ?? []).ToDictionary(slot => (string)slot![key]!);
            foreach (var name in values.Keys.Union(slots.Keys))
                CheckField(name, values.GetValueOrDefault(name), slots.GetValueOrDefault(name), $"WEBRA-ENROLL-{code}");
        }

        foreach (var name in (string[])["owner", "team", "contactEmail"])
            CheckField(name, given[name]?["value"], profile[name], "WEBRA-ENROLL-012");
    }

    public static void CheckPassword(string? password, JsonNode? policy)
    {
        int Least(string name) => (int?)policy?[name] ?? 0;
        if (
            password is null
            || password.Length < Least("minChar")
            || password.Length > ((int?)policy?["maxChar"] ?? int.MaxValue)
            || password.Count(char.IsAsciiLetterUpper) < Least("minUpChar")
            || password.Count(char.IsAsciiLetterLower) < Least("minLoChar")
            || password.Count(char.IsAsciiDigit) < Least("minDiChar")
            || password.Count(((string?)policy?["spChar"] ?? "").Contains) < Least("minSpChar")
        )
        {
            throw Invalid("the password is missing or breaks the policy");
        }
    }

    public static HorizonRefusal Invalid(string detail) => new(400, "REQ-002", detail);

    private static void CheckField(string name, JsonNode? value, JsonNode? slot, string code)
    {
        List<string> texts =
            value is JsonArray array ? [.. array.Select(item => (string)item!)]
            : value is null ? []
            : [(string)value!];
        var allowed = (slot?["enum"] ?? slot?["authorized"] ?? slot?["whitelist"])
            ?.AsArray()
            .Select(item => (string?)item)
            .ToList();
        var isEditable = (bool?)slot?["editable"] == true;
        var fault =
            texts.Count > 0 && !isEditable ? "is not editable"
            : isEditable
            && (
                texts.Count < ((int?)slot!["min"] ?? ((bool?)slot["mandatory"] == true ? 1 : 0))
                || texts.Count > (int?)slot["max"]
            )
                ? "has too few or too many values"
            : texts.Exists(text =>
                allowed?.Contains(text) == false || !Regex.IsMatch(text, (string?)slot?["regex"] ?? "")
            )
                ? "has a value that is not allowed"
            : null;
        if (fault is not null)
            throw new HorizonRefusal(400, code, $"{name} {fault}");
    }

    private static void Compare(JsonNode? value, JsonNode shape, string path)
    {
        if (
            (value?.GetValueKind() == JsonValueKind.False ? JsonValueKind.True : value?.GetValueKind())
            != shape.GetValueKind()
        )
        {
            throw Invalid($"{path} must be of the kind {shape.GetValueKind()}");
        }
        foreach (var item in value as JsonArray ?? [])
            Compare(item, shape[0]!, $"{path}[]");
        foreach (var (name, member) in value as JsonObject ?? [])
        {
            Compare(
                member,
                shape[name] ?? shape[$"*{name}"] ?? throw Invalid($"{path}.{name} is unknown"),
                $"{path}.{name}"
            );
        }
        if (
            (shape as JsonObject)
                ?.FirstOrDefault(member => member.Key[0] == '*' && value![member.Key[1..]] is null)
                .Key is
            { } missing
        )
        {
            throw Invalid($"{path}.{missing[1..]} is missing");
        }
    }
}
