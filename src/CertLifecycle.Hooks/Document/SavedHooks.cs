using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Hooks;

/// <summary>The document as the store has it, with the time since which each hook applies to each event.</summary>
internal sealed class SavedHooks
{
    private const int Format = 1;
    private static readonly DeployEvent[] AllEvents = [DeployEvent.Created, DeployEvent.Renewed, DeployEvent.Revoked];

    // By a hook's key, a space and the name of an event.
    private readonly Dictionary<string, DateTimeOffset> _since = [];

    // The global hooks are under null. The others are under the domain as certificates spell it.
    private readonly ILookup<string?, SharedHook> _byDomain;

    private SavedHooks(HookDocument document, string? seedHash, Func<string, DateTimeOffset> getSince)
    {
        Document = document;
        SeedHash = seedHash;

        List<(string? Domain, SharedHook Hook)> all = [];
        HashSet<string> usedKeys = [];
        foreach (var (domain, hook) in ListHooks(document))
        {
            var key = ReserveKey(domain, hook, usedKeys);
            Dictionary<DeployEvent, DateTimeOffset> since = [];
            foreach (var deployEvent in ActiveEvents(document, hook))
            {
                var eventKey = $"{key} {HookVariables.NameOf(deployEvent)}";
                since[deployEvent] = getSince(eventKey);
                _since[eventKey] = since[deployEvent];
            }

            all.Add((domain, new SharedHook(key, ToStep(hook), since)));
        }

        _byDomain = all.ToLookup(entry => entry.Domain, entry => entry.Hook);
    }

    public static SavedHooks None { get; } = new(new HookDocument(), seedHash: null, _ => default);

    public HookDocument Document { get; }

    /// <summary>
    /// A hash of the file or configuration that was last applied. That source overwrites a later save only once its
    /// hash has changed.
    /// </summary>
    public string? SeedHash { get; }

    /// <exception cref="FormatException">The record is damaged.</exception>
    public static SavedHooks Parse(ReadOnlySpan<byte> content, string location)
    {
        try
        {
            var json = Json.Parse(TextFile.ToUtf8(content));
            StoredFormats.ThrowIfTooNew(location, json.GetProperty("formatVersion").GetInt32(), Format);

            var since = json.GetProperty("since")
                .EnumerateObject()
                .ToDictionary(entry => entry.Name, entry => entry.Value.GetDateTimeOffset());
            var document = HookDocumentJson.Read(json.GetProperty("deploy_hooks"));
            return new SavedHooks(document, json.String("loaded"), key => since.GetValueOrDefault(key));
        }
        catch (Exception exception) when (IsDamage(exception))
        {
            throw new FormatException(exception.Message, exception);
        }
    }

    public SharedHooks For(string domain) =>
        new([.. _byDomain[null], .. _byDomain[domain]]) { IsSwitchedOff = !Document.Enabled };

    /// <summary>A hook that already applies to an event keeps its start time. The others start now.</summary>
    public SavedHooks Replace(HookDocument document, string? seedHash, DateTimeOffset now) =>
        new(document, seedHash, key => _since.GetValueOrDefault(key, now));

    public byte[] ToUtf8()
    {
        var since = new JsonObject();
        foreach (var (key, time) in _since)
            since[key] = time;

        var json = new JsonObject
        {
            ["formatVersion"] = Format,
            ["deploy_hooks"] = HookDocumentJson.Write(Document),
            ["since"] = since,
            ["loaded"] = SeedHash,
        };
        return json.ToUtf8(indented: true);
    }

    private static bool IsDamage(Exception exception) =>
        exception
            is JsonException
                or KeyNotFoundException
                or InvalidOperationException
                or ArgumentException
                or CertLifecycleException { Error.Kind: ErrorKind.Configuration };

    private static IEnumerable<(string? Domain, DocumentHook Hook)> ListHooks(HookDocument document)
    {
        foreach (var hook in document.GlobalHooks)
            yield return (null, hook);

        foreach (var (name, hooks) in document.DomainHooks)
        {
            var domain = HookDocumentCheck.Normalize(name) ?? name;
            foreach (var hook in hooks)
                yield return (domain, hook);
        }
    }

    private static string ReserveKey(string? domain, DocumentHook hook, HashSet<string> usedKeys)
    {
        var list = domain is null ? "global_hooks" : $"domain_hooks[{domain}]";
        var key = $"{list}[{Text.Excerpt(hook.Id, 300)}]";

        // CertMate lets two hooks have the same id.
        while (!usedKeys.Add(key))
            key += "+";

        return key;
    }

    private static IEnumerable<DeployEvent> ActiveEvents(HookDocument document, DocumentHook hook)
    {
        if (!document.Enabled || !hook.Enabled)
            return [];

        return hook.OnEvents?.Distinct() ?? AllEvents;
    }

    private static Step ToStep(DocumentHook hook)
    {
        var options = new HookOptions
        {
            Id = hook.Id,
            Name = hook.Name,
            Enabled = hook.Enabled,
            OnEvents = hook.OnEvents,
            Timeout = TimeSpan.FromSeconds(Math.Clamp(hook.TimeoutSeconds, 1, DocumentHook.MaxTimeoutSeconds)),
        };
        return options.ToStep(ShellCommand.Type).With("command", hook.Command);
    }
}
