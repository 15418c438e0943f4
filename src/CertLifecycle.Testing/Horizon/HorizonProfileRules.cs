using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace CertLifecycle.Testing;

/// <summary>Checks the fields and the password of a request against the rules of its profile.</summary>
internal static class HorizonProfileRules
{
    private static readonly string[] SingleFields = ["owner", "team", "contactEmail"];

    public static void CheckEnrollment(JsonObject given, JsonObject profile)
    {
        CheckList(given["subject"], profile["subject"], keyMember: "element", "WEBRA-ENROLL-004");
        CheckList(given["sans"], profile["sans"], keyMember: "type", "WEBRA-ENROLL-005");
        CheckList(given["extensions"], profile["extensions"], keyMember: "type", "WEBRA-ENROLL-012");
        CheckList(given["labels"], profile["labels"], keyMember: "label", "WEBRA-ENROLL-006");

        foreach (var name in SingleFields)
            CheckField(name, given[name]?["value"], profile[name], "WEBRA-ENROLL-012");
    }

    public static void CheckPassword(string? password, JsonNode? policy)
    {
        if (password is null || !MeetsPolicy(password, policy))
            throw HorizonRefusal.Invalid("the password is missing or breaks the policy");
    }

    private static bool MeetsPolicy(string password, JsonNode? policy)
    {
        if (password.Length < Minimum("minChar") || password.Length > (int?)policy?["maxChar"])
            return false;

        var specialCharacters = (string?)policy?["spChar"] ?? "";
        return password.Count(char.IsAsciiLetterUpper) >= Minimum("minUpChar")
            && password.Count(char.IsAsciiLetterLower) >= Minimum("minLoChar")
            && password.Count(char.IsAsciiDigit) >= Minimum("minDiChar")
            && password.Count(specialCharacters.Contains) >= Minimum("minSpChar");

        int Minimum(string name) => (int?)policy?[name] ?? 0;
    }

    private static void CheckList(JsonNode? givenList, JsonNode? ruleList, string keyMember, string errorCode)
    {
        var values = (givenList?.AsArray() ?? []).ToDictionary(KeyOf, entry => entry!["value"]);
        var rules = (ruleList?.AsArray() ?? []).ToDictionary(KeyOf);
        foreach (var name in values.Keys.Union(rules.Keys))
            CheckField(name, values.GetValueOrDefault(name), rules.GetValueOrDefault(name), errorCode);

        string KeyOf(JsonNode? entry) => (string)entry![keyMember]!;
    }

    private static void CheckField(string name, JsonNode? value, JsonNode? rule, string errorCode)
    {
        if (FindProblem(ToTexts(value), rule) is { } problem)
            throw new HorizonRefusal(400, errorCode, $"{name} {problem}");
    }

    private static List<string> ToTexts(JsonNode? value) =>
        value switch
        {
            null => [],
            JsonArray items => [.. items.Select(item => (string)item!)],
            _ => [(string)value!],
        };

    private static string? FindProblem(List<string> values, JsonNode? rule)
    {
        var choices = ChoicesOf(rule);
        if (rule is null || (bool?)rule["editable"] != true)
            return values.Count > 0 ? "is not editable" : null;
        if (values.Count < MinimumCountOf(rule) || values.Count > (int?)rule["max"])
            return "has too few or too many values";

        return values.TrueForAll(IsAllowed) ? null : "has a value that is not allowed";

        bool IsAllowed(string value) =>
            (choices is null || choices.Contains(value)) && Regex.IsMatch(value, (string?)rule["regex"] ?? "");
    }

    private static List<string?>? ChoicesOf(JsonNode? rule)
    {
        var choices = rule?["enum"] ?? rule?["authorized"] ?? rule?["whitelist"];
        return choices?.AsArray().Select(choice => (string?)choice).ToList();
    }

    private static int MinimumCountOf(JsonNode rule)
    {
        if ((int?)rule["min"] is { } minimum)
            return minimum;

        return (bool?)rule["mandatory"] == true ? 1 : 0;
    }
}
