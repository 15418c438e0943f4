using System.Globalization;
using System.Text.Json;
using static CertLifecycle.Hooks.HookDocumentJson;

namespace CertLifecycle.Hooks;

/// <summary>
/// Reads one document and collects its warnings. Names match in any letter case, with or without underscores, and
/// values may be text, as configuration gives them.
/// </summary>
internal sealed class HookDocumentReader
{
    private const int MaxWarnings = 20;
    private const string NoEffect = ", and has no effect";

    private readonly List<string> _warnings = [];

    public HookDocument Read(JsonElement json)
    {
        var members = Members(Unwrap(json), "The document", "enabled", "global_hooks", "domain_hooks", "targets");
        if (Items(members["targets"], "targets").Length > 0)
        {
            throw Invalid(
                "The document has targets, which are not supported. "
                    + "Put a hook in their place, for example one that runs kubectl."
            );
        }

        // Saving replaces everything, so some other file must not pass for a document with no hooks.
        var hasHookLists = IsPresent(members["globalhooks"]) || IsPresent(members["domainhooks"]);
        if (!hasHookLists && _warnings.Count > 0)
            throw Invalid(_warnings[0].Replace(NoEffect, "", StringComparison.Ordinal));

        var domainHooks = ReadDomainHooks(members["domainhooks"]);
        var enabled = AsBoolean(members["enabled"], "enabled");
        var globalHooks = ReadHooks(members["globalhooks"], "global_hooks");
        if (enabled is null && globalHooks.Count + domainHooks.Count > 0)
            _warnings.Add("The document has no \"enabled\": true, so none of its hooks fire.");

        return new HookDocument
        {
            Enabled = enabled == true,
            GlobalHooks = globalHooks,
            DomainHooks = domainHooks,
            Warnings = [.. _warnings.Take(MaxWarnings)],
        };
    }

    // CertMate's whole settings have the document in the member deploy_hooks.
    private static JsonElement Unwrap(JsonElement json)
    {
        if (json.ValueKind != JsonValueKind.Object)
            return json;

        foreach (var member in json.EnumerateObject())
        {
            if (NormalizeName(member.Name) == "deployhooks")
                return member.Value;
        }

        return json;
    }

    private static string NormalizeName(string name) =>
        name.Replace("_", "", StringComparison.Ordinal).Replace("-", "", StringComparison.Ordinal).ToLowerInvariant();

    private static bool IsPresent(JsonElement value) => value.ValueKind != JsonValueKind.Undefined;

    // Configuration gives an empty list or object as empty text.
    private static bool IsEmpty(JsonElement value) =>
        value.ValueKind is JsonValueKind.Undefined or JsonValueKind.Null
        || (value.ValueKind == JsonValueKind.String && value.ValueEquals(""u8));

    private static JsonElement[] Items(JsonElement value, string place)
    {
        if (IsEmpty(value))
            return [];
        if (value.ValueKind != JsonValueKind.Array)
            throw Invalid($"{place} must be a list, in square brackets.");

        return [.. value.EnumerateArray()];
    }

    private static JsonProperty[] Entries(JsonElement value, string place)
    {
        if (value.ValueKind != JsonValueKind.Object)
            throw Invalid($"{place} must be an object, in braces.");

        return [.. value.EnumerateObject()];
    }

    private static string AsText(JsonElement value, string place)
    {
        if (IsEmpty(value))
            return "";
        if (value.ValueKind is JsonValueKind.Array or JsonValueKind.Object)
            throw Invalid($"{place} must be text.");

        return value.ToString();
    }

    private static bool? AsBoolean(JsonElement value, string place)
    {
        if (IsEmpty(value))
            return null;
        if (!bool.TryParse(AsText(value, place), out var result))
            throw Invalid($"{place} must be true or false.");

        return result;
    }

    private static int AsTimeout(JsonElement value, string place)
    {
        if (IsEmpty(value))
            return DocumentHook.DefaultTimeoutSeconds;

        var text = AsText(value, place);
        var isNumber = double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var seconds);
        if (!isNumber || double.IsNaN(seconds))
            throw Invalid($"{place} must be a number of seconds.");

        return (int)Math.Clamp(Math.Ceiling(seconds), 1, DocumentHook.MaxTimeoutSeconds);
    }

    private static IReadOnlyList<DeployEvent>? AsEvents(JsonElement value, string place)
    {
        if (value.ValueKind is JsonValueKind.Undefined or JsonValueKind.Null)
            return null;

        return [.. Items(value, place).Select(item => AsEvent(item, place))];
    }

    private static DeployEvent AsEvent(JsonElement value, string place)
    {
        var name = AsText(value, place).Trim().ToLowerInvariant();
        return name switch
        {
            "created" => DeployEvent.Created,
            "renewed" => DeployEvent.Renewed,
            "revoked" => DeployEvent.Revoked,
            _ => throw Invalid($"{place} has '{Text.Excerpt(name, 40)}', which is none of created, renewed, revoked."),
        };
    }

    // Returns every known member under its normalized name, as an undefined element if it is absent.
    private Dictionary<string, JsonElement> Members(JsonElement value, string place, params string[] known)
    {
        var members = known.ToDictionary(NormalizeName, _ => default(JsonElement));
        foreach (var member in Entries(value, place))
        {
            var name = NormalizeName(member.Name);
            if (!members.TryGetValue(name, out var earlier))
            {
                var choices = string.Join(", ", known);
                _warnings.Add($"{place} has '{Text.Excerpt(member.Name, 60)}', which is none of {choices}{NoEffect}.");
                continue;
            }

            if (IsPresent(earlier))
                throw Invalid($"{place} has '{member.Name}' twice. Remove one.");

            members[name] = member.Value;
        }

        return members;
    }

    private Dictionary<string, IReadOnlyList<DocumentHook>> ReadDomainHooks(JsonElement json)
    {
        Dictionary<string, IReadOnlyList<DocumentHook>> domainHooks = [];
        if (IsEmpty(json))
            return domainHooks;

        foreach (var entry in Entries(json, "domain_hooks"))
        {
            var shownName = Text.Excerpt(entry.Name, 80);
            var hooks = ReadHooks(entry.Value, $"domain_hooks['{shownName}']");
            if (!domainHooks.TryAdd(entry.Name, hooks))
                throw Invalid($"domain_hooks has '{shownName}' twice. Join the two lists.");
        }

        return domainHooks;
    }

    private List<DocumentHook> ReadHooks(JsonElement list, string place) =>
        [.. Items(list, place).Select((item, index) => ReadHook(item, $"{place}[{index}]"))];

    private DocumentHook ReadHook(JsonElement json, string place)
    {
        var members = Members(json, place, "id", "name", "command", "enabled", "timeout", "on_events");
        var id = AsText(members["id"], $"{place}.id");
        var name = AsText(members["name"], $"{place}.name");
        var command = AsText(members["command"], $"{place}.command");

        return new DocumentHook(id, name, command)
        {
            Enabled = AsBoolean(members["enabled"], $"{place}.enabled") ?? true,
            TimeoutSeconds = AsTimeout(members["timeout"], $"{place}.timeout"),
            OnEvents = AsEvents(members["onevents"], $"{place}.on_events"),
        };
    }
}
