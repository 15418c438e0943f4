using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Hooks;

/// <summary>The document as the store has it.</summary>
internal sealed class SavedHooks
{
    private const int Format = 1;

    private readonly Dictionary<string, DateTimeOffset> _since;
    private readonly ILookup<string?, SharedHook> _byDomain;

    // The global hooks have no domain. The others are found under the name as certificates have it.
    private SavedHooks(HookDocument document, string? loaded, Func<string, DateTimeOffset> since)
    {
        Document = document;
        Loaded = loaded;
        _since = [];
        var lists = document.DomainHooks.Select(entry =>
            (Domain: HookDocumentCheck.Normalize(entry.Key) ?? entry.Key, Hooks: entry.Value)
        );
        List<(string? Domain, SharedHook Hook)> all = [];
        HashSet<string> keys = [];
        foreach (
            var (domain, hook) in document
                .GlobalHooks.Select(hook => ((string?)null, hook))
                .Concat(lists.SelectMany(list => list.Hooks.Select(hook => ((string?)list.Domain, hook))))
        )
        {
            // CertMate lets two hooks have one id.
            var key = $"{(domain is null ? "global_hooks" : $"domain_hooks[{domain}]")}[{Text.Excerpt(hook.Id, 300)}]";
            while (!keys.Add(key))
                key += "+";
            var options = new HookOptions
            {
                Id = hook.Id,
                Name = hook.Name,
                Enabled = hook.Enabled,
                OnEvents = hook.OnEvents,
                Timeout = TimeSpan.FromSeconds(Math.Clamp(hook.TimeoutSeconds, 1, 300)),
            };
            var events =
                document.Enabled && hook.Enabled
                    ? hook.OnEvents ?? [DeployEvent.Created, DeployEvent.Renewed, DeployEvent.Revoked]
                    : [];
            var from = events
                .Distinct()
                .ToDictionary(
                    value => value,
                    value =>
                        _since[$"{key} {HookVariables.NameOf(value)}"] = since($"{key} {HookVariables.NameOf(value)}")
                );
            all.Add(
                (domain, new SharedHook(key, options.ToStep(ShellCommand.Type).With("command", hook.Command), from))
            );
        }

        _byDomain = all.ToLookup(entry => entry.Domain, entry => entry.Hook);
    }

    public static SavedHooks None { get; } = new(new HookDocument(), null, _ => default);

    public HookDocument Document { get; }

    /// <summary>
    /// A hash of the file or configuration that was last taken, so that it replaces a later save only once it has
    /// changed.
    /// </summary>
    public string? Loaded { get; }

    /// <exception cref="FormatException">It is damaged.</exception>
    public static SavedHooks Parse(ReadOnlySpan<byte> content, string location)
    {
        try
        {
            var json = Json.Parse(TextFile.ToUtf8(content));
            StoredFormats.ThrowIfTooNew(location, json.GetProperty("formatVersion").GetInt32(), Format);
            var since = json.GetProperty("since")
                .EnumerateObject()
                .ToDictionary(entry => entry.Name, entry => entry.Value.GetDateTimeOffset());
            return new SavedHooks(HookDocumentJson.Read(json.GetProperty("deploy_hooks")), json.String("loaded"), key =>
                since.GetValueOrDefault(key)
            );
        }
        catch (Exception exception)
            when (exception
                    is JsonException
                        or KeyNotFoundException
                        or InvalidOperationException
                        or ArgumentException
                        or CertLifecycleException { Error.Kind: ErrorKind.Configuration }
            )
        {
            throw new FormatException(exception.Message, exception);
        }
    }

    public SharedHooks For(string domain) =>
        new([.. _byDomain[null], .. _byDomain[domain]]) { IsSwitchedOff = !Document.Enabled };

    /// <summary>A hook that is in force already keeps its start.</summary>
    public SavedHooks Replace(HookDocument document, string? loaded, DateTimeOffset now) =>
        new(document, loaded, key => _since.GetValueOrDefault(key, now));

    public byte[] ToUtf8() =>
        new JsonObject
        {
            ["formatVersion"] = Format,
            ["deploy_hooks"] = HookDocumentJson.Write(Document),
            ["since"] = new JsonObject(_since.Select(entry => KeyValuePair.Create(entry.Key, (JsonNode?)entry.Value))),
            ["loaded"] = Loaded,
        }.ToUtf8(indented: true);
}
