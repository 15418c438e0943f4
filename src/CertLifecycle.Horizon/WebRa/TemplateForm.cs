using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace CertLifecycle.Horizon;

/// <summary>
/// Fills in a profile's template, and notes each field that Horizon would refuse. A part that the template lacks is
/// left to Horizon to judge.
/// </summary>
internal sealed class TemplateForm(JsonElement template)
{
    private static readonly TimeSpan PatternTimeout = TimeSpan.FromMilliseconds(200);

    private readonly JsonObject _filled = [];

    public List<string> Problems { get; } = [];

    public JsonObject Fill(Enrollment enrollment, NameSet names)
    {
        Dictionary<string, string> subject = new(
            enrollment.Units.Select((unit, index) => KeyValuePair.Create($"ou.{index + 1}", unit))
        );

        // A common name that is only derived from the names is offered where the profile takes one.
        var slots = template.Array("subject").ToList();
        if (
            enrollment.GetCommonName(names) is { } commonName
            && (
                enrollment.CommonName is not null
                || names.CommonName is not null
                || slots.Count == 0
                || slots.Exists(slot => slot.String("element") == "cn.1" && IsEditable(slot))
            )
        )
        {
            subject = new(subject.Prepend(KeyValuePair.Create("cn.1", commonName)));
        }

        FillList("subject", "element", subject, element => element == "cn.1" ? "commonName"
            : element.StartsWith("ou.", StringComparison.Ordinal) ? $"organizationalUnits ({element})"
            : $"the subject's {element}");
        FillAlternativeNames(enrollment.GetAlternativeNames(names).Where(entry => entry.Values.Count > 0).ToList());
        FillList("extensions", "type", enrollment.MsSid is { } sid ? new() { ["ms_sid"] = sid } : [], type =>
            type == "ms_sid" ? "msSid" : $"the extension {type}"
        );
        FillList("labels", "label", enrollment.Labels, label => $"the label '{label}'");
        foreach (
            var (member, given) in new[]
            {
                ("owner", enrollment.Owner),
                ("team", enrollment.Team),
                ("contactEmail", enrollment.ContactEmail),
            }
        )
        {
            if (
                (template.Member(member, JsonValueKind.Object) is { } slot ? Choose(slot, member, given) : given) is
                { } value
            )
            {
                _filled[member] = new JsonObject { ["value"] = value };
            }
        }

        return _filled;
    }

    private static bool IsEditable(JsonElement slot) =>
        slot.Member("editable", JsonValueKind.False) is null && !IsComputed(slot);

    private static bool IsComputed(JsonElement slot) => !string.IsNullOrEmpty(slot.String("computationRule"));

    private static int? Count(JsonElement slot, string name) =>
        slot.Member(name, JsonValueKind.Number) is { } number && number.TryGetInt32(out var value) ? value : null;

    private static string Quote(IEnumerable<string?> texts) => Text.Excerpt(string.Join(", ", texts), 300);

    private void FillList(string member, string keyName, Dictionary<string, string> given, Func<string, string> fieldOf)
    {
        var slots = template
            .Array(member)
            .Where(slot => slot.String(keyName) is not null)
            .DistinctBy(slot => slot.String(keyName))
            .ToDictionary(slot => slot.String(keyName)!);
        var isOpen = template.Member(member, JsonValueKind.Array) is null || (slots.Count == 0 && member != "labels");
        JsonArray list = [];
        foreach (var key in given.Keys.Union(slots.Keys))
        {
            var field = Text.Excerpt(fieldOf(key), 100);
            if (!slots.TryGetValue(key, out var slot) && !isOpen)
            {
                Problems.Add(
                    $"{field} is not in the profile, which has {(slots.Count == 0 ? "none" : Quote(slots.Keys))}"
                );
            }
            else if (
                (slots.ContainsKey(key) ? Choose(slot, field, given.GetValueOrDefault(key)) : given[key]) is { } value
            )
            {
                list.Add((JsonNode)new JsonObject { [keyName] = key, ["value"] = value });
            }
        }

        _filled.Set(member, list.Count > 0 ? list : null);
    }

    private void FillAlternativeNames(List<(string Type, string Field, List<string> Values)> given)
    {
        var slots = template.Array("sans").ToList();
        foreach (
            var slot in slots.Where(slot =>
                Count(slot, "min") > 0
                && IsEditable(slot)
                && !slot.Array("value").Any()
                && !given.Exists(entry => entry.Type == slot.String("type"))
            )
        )
        {
            Problems.Add(
                $"the profile needs at least {Count(slot, "min")} alternative name of the type {Quote([slot.String("type")])}"
            );
        }

        JsonArray list = [];
        foreach (var (type, field, values) in given)
        {
            var slot = slots.Find(slot => slot.String("type") == type);
            if (slot.ValueKind == JsonValueKind.Undefined && slots.Count > 0)
            {
                Problems.Add(
                    $"{field} cannot be given: the profile has only {Quote(slots.Select(other => other.String("type")))}"
                );
            }
            else if (
                !IsEditable(slot)
                && !IsComputed(slot)
                && values.Except(slot.Array("value").Select(value => value.ToString())).Any()
            )
            {
                Problems.Add($"{field} cannot be chosen in this profile");
            }
            else if (values.Count > Count(slot, "max") || values.Count < Count(slot, "min"))
            {
                Problems.Add(
                    $"{field}: there are {values.Count}, and the profile takes {Count(slot, "min") ?? 0} to {Count(slot, "max") ?? values.Count}"
                );
            }
            else if (IsEditable(slot) && values.TrueForAll(value => Fits(slot, field, value)))
            {
                list.Add(
                    (JsonNode)
                        new JsonObject
                        {
                            ["type"] = type,
                            ["value"] = new JsonArray([.. values.Select(value => (JsonNode)value)]),
                        }
                );
            }
        }

        _filled.Set("sans", list.Count > 0 ? list : null);
    }

    // What to send for a field: ours or the profile's own suggestion, and nothing where Horizon sets it.
    private string? Choose(JsonElement slot, string field, string? given)
    {
        var preset = slot.String("value") is { Length: > 0 } text ? text : null;
        if (!IsEditable(slot))
        {
            if (given is not null && given != preset && !IsComputed(slot))
            {
                Problems.Add(
                    $"{field} cannot be chosen in this profile{(preset is null ? "" : $", which sets '{Quote([preset])}'")}"
                );
            }
            return null;
        }

        if (given is null && preset is null && slot.Member("mandatory", JsonValueKind.True) is not null)
            Problems.Add($"{field} is missing, and the profile demands it");
        return given is not null && Fits(slot, field, given) ? given : preset;
    }

    private bool Fits(JsonElement slot, string field, string value)
    {
        List<string> allowed =
        [
            .. ((string[])["enum", "authorized", "whitelist"])
                .SelectMany(name => slot.Array(name))
                .Select(entry => entry.ToString()),
        ];
        var problem =
            allowed.Count > 0 && !allowed.Contains(value, StringComparer.OrdinalIgnoreCase)
                ? $"is none of {Quote(allowed)}"
            : slot.String("regex") is { Length: > 0 } pattern && !Matches(pattern, value)
                ? $"does not match {Quote([pattern])}"
            : null;
        if (problem is not null)
            Problems.Add($"{field}: '{Text.Excerpt(value, 80)}' {problem}");
        return problem is null;
    }

    // The patterns are Java's. One that .NET cannot read, or would read differently, is left to Horizon.
    private static bool Matches(string pattern, string value)
    {
        try
        {
            return pattern.Length > 4096
                || pattern.Contains("&&", StringComparison.Ordinal)
                || Regex.IsMatch(value, pattern, RegexOptions.CultureInvariant, PatternTimeout);
        }
        catch (Exception exception) when (exception is ArgumentException or RegexMatchTimeoutException)
        {
            return true;
        }
    }
}
