using System.Globalization;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Hooks;

/// <summary>
/// Reads and writes the document. Names match in any letter case, with or without underscores, and values may be text,
/// as configuration gives them.
/// </summary>
internal sealed class HookDocumentJson
{
    public const int MaxSize = 4 * 1024 * 1024;

    private readonly List<string> _warnings = [];

    public static HookDocument Read(string text)
    {
        try
        {
            return text.Length <= MaxSize
                ? Read(Json.Parse(Encoding.UTF8.GetBytes(text.TrimStart('\uFEFF'))))
                : throw Invalid($"The document has over {MaxSize / 1024} KiB.");
        }
        catch (JsonException exception)
        {
            throw Invalid($"The document is not valid JSON at line {exception.LineNumber + 1}. Correct it.");
        }
    }

    public static HookDocument Read(JsonElement json)
    {
        var wrapped =
            json.ValueKind == JsonValueKind.Object
                ? json.EnumerateObject()
                    .Where(member => Plain(member.Name) == "deployhooks")
                    .Select(member => (JsonElement?)member.Value)
                    .FirstOrDefault()
                : null;
        return new HookDocumentJson().ReadDocument(wrapped ?? json);
    }

    public static JsonObject Write(HookDocument document) =>
        new()
        {
            ["enabled"] = document.Enabled,
            ["global_hooks"] = Write(document.GlobalHooks),
            ["domain_hooks"] = new JsonObject(
                document.DomainHooks.Select(entry => KeyValuePair.Create(entry.Key, (JsonNode?)Write(entry.Value)))
            ),
        };

    public static CertLifecycleException Invalid(string message) => new(ErrorKind.Configuration, message);

    private static JsonArray Write(IEnumerable<DocumentHook> hooks) =>
        [
            .. hooks.Select(hook =>
            {
                var json = new JsonObject
                {
                    ["id"] = hook.Id,
                    ["name"] = hook.Name,
                    ["command"] = hook.Command,
                    ["enabled"] = hook.Enabled,
                    ["timeout"] = hook.TimeoutSeconds,
                };
                json.Set("on_events", HookOptions.ToJson(hook.OnEvents?.Select(HookVariables.NameOf)));
                return (JsonNode)json;
            }),
        ];

    private static string Plain(string name) =>
        name.Replace("_", "", StringComparison.Ordinal).Replace("-", "", StringComparison.Ordinal).ToLowerInvariant();

    // Configuration gives an empty list or object as empty text.
    private static bool IsEmpty(JsonElement value) =>
        value.ValueKind is JsonValueKind.Undefined or JsonValueKind.Null
        || (value.ValueKind == JsonValueKind.String && value.ValueEquals(""u8));

    private static JsonElement[] Items(JsonElement value, string place) =>
        IsEmpty(value) ? []
        : value.ValueKind == JsonValueKind.Array ? [.. value.EnumerateArray()]
        : throw Invalid($"{place} must be a list, in square brackets.");

    private static JsonProperty[] Entries(JsonElement value, string place) =>
        value.ValueKind == JsonValueKind.Object
            ? [.. value.EnumerateObject()]
            : throw Invalid($"{place} must be an object, in braces.");

    private static string AsText(JsonElement value, string place) =>
        IsEmpty(value) ? ""
        : value.ValueKind is JsonValueKind.Array or JsonValueKind.Object ? throw Invalid($"{place} must be text.")
        : value.ToString();

    private static bool? AsBoolean(JsonElement value, string place) =>
        IsEmpty(value) ? null
        : bool.TryParse(AsText(value, place), out var result) ? result
        : throw Invalid($"{place} must be true or false.");

    private static DeployEvent AsEvent(JsonElement value, string place) =>
        AsText(value, place).Trim().ToLowerInvariant() switch
        {
            "created" => DeployEvent.Created,
            "renewed" => DeployEvent.Renewed,
            "revoked" => DeployEvent.Revoked,
            var other => throw Invalid(
                $"{place} has '{Text.Excerpt(other, 40)}', which is none of created, renewed, revoked."
            ),
        };

    private Dictionary<string, JsonElement> Members(JsonElement value, string place, params string[] known)
    {
        var members = known.ToDictionary(Plain, _ => default(JsonElement));
        foreach (var member in Entries(value, place))
        {
            if (!members.TryGetValue(Plain(member.Name), out var earlier))
            {
                _warnings.Add(
                    $"{place} has '{Text.Excerpt(member.Name, 60)}', which is none of {string.Join(", ", known)}, and has no effect."
                );
            }
            else
            {
                members[Plain(member.Name)] =
                    earlier.ValueKind == JsonValueKind.Undefined
                        ? member.Value
                        : throw Invalid($"{place} has '{member.Name}' twice. Remove one.");
            }
        }

        return members;
    }

    private HookDocument ReadDocument(JsonElement json)
    {
        var members = Members(json, "The document", "enabled", "global_hooks", "domain_hooks", "targets");
        if (Items(members["targets"], "targets").Length > 0)
        {
            throw Invalid(
                "The document has targets, which are not supported. Put a hook in their place, for example one that runs kubectl."
            );
        }

        // Saving replaces everything, so some other file must not pass for a document with no hooks.
        if (
            _warnings.Count > 0
            && members["globalhooks"].ValueKind == JsonValueKind.Undefined
            && members["domainhooks"].ValueKind == JsonValueKind.Undefined
        )
        {
            throw Invalid(_warnings[0].Replace(", and has no effect", "", StringComparison.Ordinal));
        }
        Dictionary<string, IReadOnlyList<DocumentHook>> domains = [];
        foreach (var entry in IsEmpty(members["domainhooks"]) ? [] : Entries(members["domainhooks"], "domain_hooks"))
        {
            if (!domains.TryAdd(entry.Name, ReadHooks(entry.Value, $"domain_hooks['{Text.Excerpt(entry.Name, 80)}']")))
                throw Invalid($"domain_hooks has '{Text.Excerpt(entry.Name, 80)}' twice. Join the two lists.");
        }

        var enabled = AsBoolean(members["enabled"], "enabled");
        var global = ReadHooks(members["globalhooks"], "global_hooks");
        if (enabled is null && global.Count + domains.Count > 0)
            _warnings.Add("The document has no \"enabled\": true, so none of its hooks fire.");
        return new HookDocument
        {
            Enabled = enabled == true,
            GlobalHooks = global,
            DomainHooks = domains,
            Warnings = [.. _warnings.Take(20)],
        };
    }

    private List<DocumentHook> ReadHooks(JsonElement list, string place) =>
        [.. Items(list, place).Select((item, index) => ReadHook(item, $"{place}[{index}]"))];

    private DocumentHook ReadHook(JsonElement json, string place)
    {
        var members = Members(json, place, "id", "name", "command", "enabled", "timeout", "on_events");
        var events = members["onevents"];
        return new DocumentHook(
            AsText(members["id"], $"{place}.id"),
            AsText(members["name"], $"{place}.name"),
            AsText(members["command"], $"{place}.command")
        )
        {
            Enabled = AsBoolean(members["enabled"], $"{place}.enabled") != false,
            TimeoutSeconds =
                IsEmpty(members["timeout"]) ? 30
                : double.TryParse(
                    AsText(members["timeout"], $"{place}.timeout"),
                    NumberStyles.Float,
                    CultureInfo.InvariantCulture,
                    out var seconds
                ) && !double.IsNaN(seconds)
                    ? (int)Math.Clamp(Math.Ceiling(seconds), 1, 300)
                : throw Invalid($"{place}.timeout must be a number of seconds."),
            OnEvents = events.ValueKind is JsonValueKind.Undefined or JsonValueKind.Null
                ? null
                : [.. Items(events, $"{place}.on_events").Select(item => AsEvent(item, $"{place}.on_events"))],
        };
    }
}
