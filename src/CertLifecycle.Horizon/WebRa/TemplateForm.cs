using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Horizon;

/// <summary>
/// Fills in a profile's template, and adds to <paramref name="problems"/> each field that Horizon would refuse. A part
/// that the template lacks is left to Horizon to judge.
/// </summary>
internal sealed class TemplateForm(JsonElement template, List<string> problems)
{
    private const string CommonNameElement = "cn.1";
    private const string SidExtension = "ms_sid";

    private readonly JsonObject _filled = [];

    public JsonObject Fill(EnrollmentSettings enrollment, NameSet names)
    {
        Dictionary<string, string> extensions = [];
        if (enrollment.MsSid is { } sid)
            extensions[SidExtension] = sid;

        FillList("subject", "element", GetSubject(enrollment, names), DescribeSubjectElement);
        FillAlternativeNames(GetAlternativeNames(enrollment, names));
        FillList("extensions", "type", extensions, DescribeExtension);
        FillList("labels", "label", enrollment.Labels, label => $"the label '{label}'");
        FillValue("owner", enrollment.Owner);
        FillValue("team", enrollment.Team);
        FillValue("contactEmail", enrollment.ContactEmail);
        return _filled;
    }

    private Dictionary<string, string> GetSubject(EnrollmentSettings enrollment, NameSet names)
    {
        Dictionary<string, string> subject = [];

        // A common name that is only derived from the names is sent only if the profile takes one.
        var isExplicit = enrollment.CommonName is not null || names.CommonName is not null;
        if (enrollment.GetCommonName(names) is { } commonName && (isExplicit || TakesCommonName()))
            subject[CommonNameElement] = commonName;

        foreach (var (index, unit) in enrollment.Units.Index())
            subject[$"ou.{index + 1}"] = unit;

        return subject;
    }

    private bool TakesCommonName()
    {
        var elements = template.Array("subject").ToList();
        return elements.Count == 0 || elements.Exists(IsEditableCommonName);

        static bool IsEditableCommonName(JsonElement element) =>
            element.String("element") == CommonNameElement && new TemplateField(element).IsEditable;
    }

    private static List<AlternativeNames> GetAlternativeNames(EnrollmentSettings enrollment, NameSet names)
    {
        var dnsNames = names.Names.Where(name => name.Address is null).Select(name => name.Value);
        var addresses = names.Names.Where(name => name.Address is not null).Select(name => name.Value);
        List<AlternativeNames> groups =
        [
            new("DNSNAME", "the DNS names", [.. dnsNames]),
            new("IPADDRESS", "the IP addresses", [.. addresses]),
            new("RFC822NAME", "emails", [.. enrollment.Emails]),
        ];
        if (enrollment.MsGuid is { } guid)
            groups.Add(new("OTHERNAME_GUID", "msGuid", [guid.ToString()]));

        return groups.FindAll(group => group.Values.Count > 0);
    }

    private void FillValue(string member, string? given)
    {
        var value = given;
        if (template.Member(member, JsonValueKind.Object) is { } field)
            value = ChooseValue(new TemplateField(field), member, given);

        if (value is not null)
            _filled[member] = new JsonObject { ["value"] = value };
    }

    /// <summary>Fills a list whose entries are identified by their member <paramref name="keyName"/>.</summary>
    private void FillList(
        string member,
        string keyName,
        Dictionary<string, string> given,
        Func<string, string> describe
    )
    {
        var fields = ReadFields(member, keyName);

        // An empty list of labels allows none. Any other list that is empty, or absent, sets no rules.
        var isAbsent = template.Member(member, JsonValueKind.Array) is null;
        var takesAnyKey = isAbsent || (fields.Count == 0 && member != "labels");

        JsonArray list = [];
        foreach (var key in given.Keys.Union(fields.Keys))
        {
            var description = Text.Excerpt(describe(key), 100);
            var value = given.GetValueOrDefault(key);
            if (fields.TryGetValue(key, out var field))
            {
                value = ChooseValue(field, description, value);
            }
            else if (!takesAnyKey)
            {
                var knownKeys = fields.Count == 0 ? "none" : Quote(fields.Keys);
                problems.Add($"{description} is not in the profile, which has {knownKeys}");
                continue;
            }

            if (value is not null)
                list.Add((JsonNode)new JsonObject { [keyName] = key, ["value"] = value });
        }

        if (list.Count > 0)
            _filled[member] = list;
    }

    private Dictionary<string, TemplateField> ReadFields(string member, string keyName)
    {
        Dictionary<string, TemplateField> fields = [];
        foreach (var entry in template.Array(member))
        {
            if (entry.String(keyName) is { } key)
                fields.TryAdd(key, new TemplateField(entry));
        }

        return fields;
    }

    private void FillAlternativeNames(List<AlternativeNames> given)
    {
        var fields = template.Array("sans").Select(entry => new TemplateField(entry)).ToList();
        foreach (var field in fields)
        {
            var needsValue = field.MinCount > 0 && field.IsEditable && !field.PresetList.Any();
            if (needsValue && !given.Exists(names => names.Type == field.Type))
            {
                problems.Add(
                    $"the profile needs at least {field.MinCount} alternative name of the type {Quote(field.Type)}"
                );
            }
        }

        JsonArray list = [];
        foreach (var names in given)
        {
            if (!ShouldSend(names, fields))
                continue;

            var values = new JsonArray([.. names.Values.Select(value => (JsonNode)value)]);
            list.Add((JsonNode)new JsonObject { ["type"] = names.Type, ["value"] = values });
        }

        if (list.Count > 0)
            _filled["sans"] = list;
    }

    // False if Horizon sets these names itself, or if they have a problem, which is then recorded.
    private bool ShouldSend(AlternativeNames names, List<TemplateField> fields)
    {
        if (fields.Count == 0)
            return true;

        var index = fields.FindIndex(field => field.Type == names.Type);
        if (index < 0)
        {
            var types = Quote(fields.Select(field => field.Type));
            problems.Add($"{names.Description} cannot be given: the profile has only {types}");
            return false;
        }

        var field = fields[index];
        if (field.IsFixed && names.Values.Except(field.PresetList).Any())
        {
            problems.Add($"{names.Description} cannot be chosen in this profile");
            return false;
        }

        var count = names.Values.Count;
        var min = field.MinCount ?? 0;
        var max = field.MaxCount ?? count;
        if (count < min || count > max)
        {
            problems.Add($"{names.Description}: there are {count}, and the profile takes {min} to {max}");
            return false;
        }

        return field.IsEditable && names.Values.TrueForAll(value => Validate(field, names.Description, value));
    }

    /// <summary>The given value or else the profile's preset. Null if Horizon sets the field itself.</summary>
    private string? ChooseValue(TemplateField field, string description, string? given)
    {
        if (field.IsFixed && given is not null && given != field.Preset)
        {
            var presetNote = field.Preset is null ? "" : $", which sets '{Quote(field.Preset)}'";
            problems.Add($"{description} cannot be chosen in this profile{presetNote}");
        }

        if (!field.IsEditable)
            return null;
        if (given is not null)
            return Validate(field, description, given) ? given : field.Preset;

        if (field.IsMandatory && field.Preset is null)
            problems.Add($"{description} is missing, and the profile demands it");

        return field.Preset;
    }

    private bool Validate(TemplateField field, string description, string value)
    {
        if (FindViolation(field, value) is not { } violation)
            return true;

        problems.Add($"{description}: '{Text.Excerpt(value, 80)}' {violation}");
        return false;
    }

    private static string? FindViolation(TemplateField field, string value)
    {
        var allowed = field.AllowedValues;
        if (allowed.Count > 0 && !allowed.Contains(value, StringComparer.OrdinalIgnoreCase))
            return $"is none of {Quote(allowed)}";
        if (!field.MatchesPattern(value))
            return $"does not match {Quote(field.Pattern)}";

        return null;
    }

    private static string DescribeSubjectElement(string element)
    {
        if (element == CommonNameElement)
            return "commonName";
        if (element.StartsWith("ou.", StringComparison.Ordinal))
            return $"organizationalUnits ({element})";

        return $"the subject's {element}";
    }

    private static string DescribeExtension(string type) => type == SidExtension ? "msSid" : $"the extension {type}";

    private static string Quote(params IEnumerable<string?> texts) => Text.Excerpt(string.Join(", ", texts), 300);

    /// <summary>The names of one of Horizon's types. <paramref name="Description"/> names them in messages.</summary>
    private sealed record AlternativeNames(string Type, string Description, List<string> Values);
}
