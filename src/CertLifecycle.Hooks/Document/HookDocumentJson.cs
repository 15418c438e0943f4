using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Hooks;

/// <summary>Converts a <see cref="HookDocument"/> from and to CertMate's JSON.</summary>
internal static class HookDocumentJson
{
    public const int MaxSize = 4 * 1024 * 1024;

    public static HookDocument Read(string text)
    {
        if (text.Length > MaxSize)
            throw Invalid($"The document has over {MaxSize / 1024} KiB.");

        try
        {
            var utf8 = Encoding.UTF8.GetBytes(text.TrimStart('\uFEFF'));
            return Read(Json.Parse(utf8));
        }
        catch (JsonException exception)
        {
            throw Invalid($"The document is not valid JSON at line {exception.LineNumber + 1}. Correct it.");
        }
    }

    public static HookDocument Read(JsonElement json) => new HookDocumentReader().Read(json);

    public static JsonObject Write(HookDocument document)
    {
        var globalHooks = WriteList(document.GlobalHooks);
        var domainHooks = new JsonObject();
        foreach (var (domain, hooks) in document.DomainHooks)
            domainHooks.Add(domain, WriteList(hooks));

        return new JsonObject
        {
            ["enabled"] = document.Enabled,
            ["global_hooks"] = globalHooks,
            ["domain_hooks"] = domainHooks,
        };
    }

    public static CertLifecycleException Invalid(string message) => new(ErrorKind.Configuration, message);

    private static JsonArray WriteList(IEnumerable<DocumentHook> hooks) => new([.. hooks.Select(WriteHook)]);

    private static JsonObject WriteHook(DocumentHook hook)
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
        return json;
    }
}
