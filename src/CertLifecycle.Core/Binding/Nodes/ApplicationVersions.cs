using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Binding;

/// <summary>
/// Keeps in the store what each version of an application defines, so that nodes which run different ones know each
/// other's names. A version is named by a fingerprint of its definitions. One caller uses it at a time.
/// </summary>
internal sealed class ApplicationVersions(
    ApplicationDefinitions application,
    DefinitionBinder binder,
    Records records,
    SecretCipher cipher,
    EngineEnvironment environment
)
{
    private const int NameLength = 24;

    // Versions that no node runs are kept, so that one which is started again is known to be old.
    private const int MaxKept = 16;

    private readonly Dictionary<string, VersionRecord> _read = [];
    private OwnVersion? _own;

    /// <summary>Returns null if this application defines nothing.</summary>
    public async Task<string?> GetOwnNameAsync(CancellationToken cancellationToken)
    {
        var definitions = application.Current;
        if (definitions.Count == 0)
            return null;
        if (_own?.Definitions == definitions)
            return _own.Name;

        // A definition may hold a secret, so its fingerprint is keyed.
        SortedDictionary<string, string> fingerprints = new(StringComparer.Ordinal);
        foreach (var owned in definitions.Values)
        {
            fingerprints[owned.Id.ToLowerInvariant()] = await FingerprintAsync(
                Json.Canonical(owned.Definition?.ToJson()),
                cancellationToken
            );
        }

        var name = await FingerprintAsync(
            $"{environment.ApplicationName} {string.Join(' ', fingerprints)}",
            cancellationToken
        );
        _own = new OwnVersion(definitions, name, fingerprints);
        return name;
    }

    /// <summary>Writes this application's version, unless the store has it.</summary>
    /// <param name="firstSeenAt">Later than that of every other version that runs.</param>
    /// <param name="cancellationToken">Stops the write.</param>
    public async Task StoreOwnAsync(DateTimeOffset firstSeenAt, CancellationToken cancellationToken)
    {
        var own = _own!;
        var stored = await records.ReadOrSetAsideAsync(
            KeyFor(own.Name),
            StoredJson.Default.VersionRecord,
            cancellationToken
        );
        if (stored.Value is not null)
            return;

        var renewals = own.Fingerprints.ToDictionary(
            entry => entry.Key,
            entry => new DefinedRenewal(entry.Value, ListNames(own.Definitions[entry.Key]))
        );
        await records.TryWriteAsync(
            KeyFor(own.Name),
            new VersionRecord(firstSeenAt, renewals),
            StoredJson.Default.VersionRecord,
            expectedVersion: null,
            cancellationToken
        );
    }

    /// <summary>Returns those of the versions that the store has, and forgets all others.</summary>
    public async Task<IReadOnlyDictionary<string, VersionRecord>> ReadAsync(
        IReadOnlyCollection<string> names,
        CancellationToken cancellationToken
    )
    {
        foreach (var unneeded in _read.Keys.Except(names).ToList())
            _read.Remove(unneeded);

        foreach (var name in names.Except(_read.Keys).ToList())
        {
            if (
                (await records.ReadAsync(KeyFor(name), StoredJson.Default.VersionRecord, cancellationToken)).Value is
                { } record
            )
            {
                _read[name] = record;
            }
        }

        return _read;
    }

    public async Task PruneAsync(IEnumerable<string> inUse, CancellationToken cancellationToken)
    {
        var unused = (await records.ListKeysAsync(Collections.Versions, cancellationToken))
            .Except(inUse.Select(KeyFor))
            .ToList();
        if (unused.Count <= MaxKept)
            return;

        List<(RecordKey Key, DateTimeOffset? FirstSeenAt)> dated = [];
        foreach (var key in unused)
        {
            dated.Add(
                (
                    key,
                    (await records.ReadAsync(key, StoredJson.Default.VersionRecord, cancellationToken))
                        .Value
                        ?.FirstSeenAt
                )
            );
        }

        foreach (var (key, _) in dated.OrderBy(version => version.FirstSeenAt).SkipLast(MaxKept))
            await records.DeleteAsync(key, cancellationToken);
    }

    private static RecordKey KeyFor(string name) => new(Collections.Versions, name);

    private async Task<string> FingerprintAsync(string text, CancellationToken cancellationToken) =>
        (await cipher.FingerprintAsync(text, cancellationToken))[..NameLength];

    private List<string> ListNames(OwnedDefinition owned)
    {
        try
        {
            var source = owned.Definition?.Source is { } step
                ? binder.BindStep<INameSource>(step, "source").Instance
                : null;
            return source is IFixedNameSource fixedNames ? [.. fixedNames.Names.Select(name => name.Value)] : [];
        }
        catch (CertLifecycleException)
        {
            // The renewal's own check reports it.
            return [];
        }
    }

    private sealed record OwnVersion(
        IReadOnlyDictionary<string, OwnedDefinition> Definitions,
        string Name,
        SortedDictionary<string, string> Fingerprints
    );
}
