using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.RemoteHttp;

/// <summary>
/// What we have made under one web root. It is in the store, so that the last of several orders, or the run after a
/// crash, removes it.
/// </summary>
internal sealed class Traces
{
    // Longer than any run may take, so no order still needs the answer.
    private static readonly TimeSpan StaleAfter = TimeSpan.FromHours(25);

    private readonly IRenewalStore _store;
    private readonly RecordKey _key;
    private string? _version;

    private Traces(IRenewalStore store, RecordKey key)
    {
        _store = store;
        _key = key;
    }

    /// <summary>Each token, a space and the renewal that needs it, with the time at which it was published.</summary>
    public Dictionary<string, DateTimeOffset> Tokens { get; } = [];

    /// <summary>The folders, and the <c>web.config</c>.</summary>
    public HashSet<string> Made { get; } = [];

    public static string KeyFor(Challenge challenge) => $"{challenge.Token} {challenge.RenewalId}";

    /// <summary>The caller holds the server's lease.</summary>
    public static async Task<Traces> ReadAsync(
        IServiceProvider services,
        string name,
        CancellationToken cancellationToken
    )
    {
        var store = services.GetRequiredService<IRenewalStore>();
        var traces = new Traces(store, new RecordKey("remote", name));
        var record = await store.ReadAsync(traces._key, cancellationToken);
        traces._version = record?.Version;
        try
        {
            var json = record is null ? default : Json.Parse(record.Content.Span);
            if (record is not null && json.Member("tokens", JsonValueKind.Object) is null)
                throw new FormatException();
            traces.Made.UnionWith(json.Array("made").Select(path => path.ToString()));
            foreach (
                var token in json.Member("tokens", JsonValueKind.Object)?.EnumerateObject()
                    ?? Enumerable.Empty<JsonProperty>()
            )
            {
                traces.Tokens[token.Name] = token.Value.GetDateTimeOffset();
            }
        }
        catch (Exception exception) when (exception is JsonException or FormatException or InvalidOperationException)
        {
            // Then nothing is known to be ours, and nothing but the answers is removed.
            await store.TrySetAsideAsync(
                traces._key,
                record!,
                "it is damaged",
                services.GetRequiredService<TimeProvider>(),
                services.GetRequiredService<ILogger<Traces>>(),
                cancellationToken
            );
            return new Traces(store, traces._key);
        }

        return traces;
    }

    /// <summary>
    /// Lets go of an answer, and of the stale ones. A token is removed when its last renewal is done with it.
    /// </summary>
    public async Task ReleaseAsync(Challenge challenge, DateTimeOffset now, Func<string, Task> remove)
    {
        foreach (
            var (key, _) in Tokens
                .Where(entry => entry.Key == KeyFor(challenge) || now - entry.Value > StaleAfter)
                .ToList()
        )
        {
            var token = key.Split(' ')[0];
            if (Tokens.Keys.Count(other => other.Split(' ')[0] == token) == 1)
                await remove(token);
            Tokens.Remove(key);
        }
    }

    /// <summary>Not cancellable: it follows a change on the server.</summary>
    public async Task SaveAsync()
    {
        if (Tokens.Count + Made.Count > 0)
        {
            _version = await _store.TryWriteAsync(
                _key,
                new JsonObject
                {
                    ["formatVersion"] = 1,
                    ["tokens"] = new JsonObject(
                        Tokens.Select(token => KeyValuePair.Create(token.Key, (JsonNode?)token.Value))
                    ),
                    ["made"] = new JsonArray([.. Made.Select(path => (JsonNode?)path)]),
                }.ToUtf8(indented: true),
                _version,
                CancellationToken.None
            );
        }
        else if (_version is not null && await _store.TryDeleteAsync(_key, _version, CancellationToken.None))
        {
            _version = null;
        }
    }
}
