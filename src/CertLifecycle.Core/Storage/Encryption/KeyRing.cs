using System.Security.Cryptography;
using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>
/// The random keys under which secrets are encrypted, oldest first. They are made on first use and kept in the store,
/// twice, because losing them loses every secret. Keys are only ever added.
/// </summary>
internal sealed class KeyRing(
    Records records,
    Leases leases,
    EngineEnvironment environment,
    IEnumerable<IStoreKeyProtector> protectors,
    ILoggerFactory loggers
)
{
    private const string Unprotected = "none";
    private const string Lease = "keys";

    private static readonly RecordKey Main = new(Collections.Keys, "ring") { Lease = Lease };
    private static readonly RecordKey Copy = new(Collections.Keys, "ring-copy") { Lease = Lease };

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.KeyRing);

    /// <summary>The protector to write with comes first.</summary>
    private readonly IStoreKeyProtector[] _protectors =
    [
        .. HostKey(environment, environment.Options.StoreKey, nameof(CertLifecycleOptions.StoreKey)),
        .. protectors.Reverse(),
        .. HostKey(environment, environment.Options.PreviousStoreKey, nameof(CertLifecycleOptions.PreviousStoreKey)),
    ];

    private volatile Opened? _opened;

    public async ValueTask<IReadOnlyList<byte[]>> GetAsync(CancellationToken cancellationToken) =>
        _opened?.Keys ?? await RefreshAsync(cancellationToken);

    public async Task<IReadOnlyList<byte[]>> RefreshAsync(CancellationToken cancellationToken) =>
        _opened is { } opened && (await records.Store.ReadAsync(Main, cancellationToken))?.Version == opened.Version
            ? opened.Keys
            : await OpenAsync(added: [], cancellationToken);

    public Task AddKeyAsync(CancellationToken cancellationToken) =>
        OpenAsync([RandomNumberGenerator.GetBytes(Sealing.KeySize)], cancellationToken);

    /// <summary>Adds the keys of another store, which is only read. False if it has none.</summary>
    public async Task<bool> TakeKeysAsync(Records other, CancellationToken cancellationToken)
    {
        var ring = (await other.ReadAsync(Main, StoredJson.Default.KeyRingRecord, cancellationToken)).Value
            ?? (await other.ReadAsync(Copy, StoredJson.Default.KeyRingRecord, cancellationToken)).Value;
        if (ring is not null)
        {
            await OpenAsync(
                [.. (await UnprotectAsync(ring, other.Store, cancellationToken)).Data.Chunk(Sealing.KeySize)],
                cancellationToken
            );
        }
        return ring is not null;
    }

    private static IStoreKeyProtector[] HostKey(EngineEnvironment environment, string? key, string setting) =>
        string.IsNullOrEmpty(key) || Secret.Check(key) is not null
            ? []
            : [new HostKeyProtector(new Secret(key, setting, environment.BaseDirectory, cipher: null), setting)];

    private async Task<IReadOnlyList<byte[]>> OpenAsync(List<byte[]> added, CancellationToken cancellationToken)
    {
        await using var lease = await leases.AcquireAsync(Lease, cancellationToken);
        var main = await records.ReadOrSetAsideAsync(Main, StoredJson.Default.KeyRingRecord, cancellationToken);
        var copy = await records.ReadOrSetAsideAsync(Copy, StoredJson.Default.KeyRingRecord, cancellationToken);
        var ring = main.Value ?? copy.Value;

        var (data, usedProtector) = ring is null
            ? ([], null)
            : await UnprotectAsync(ring, records.Store, cancellationToken);
        added.RemoveAll(key => data.AsSpan().IndexOf(key) >= 0);
        if (ring is null && added.Count == 0)
            added.Add(RandomNumberGenerator.GetBytes(Sealing.KeySize));
        data = [.. data, .. added.SelectMany(key => key)];

        var protector = _protectors.FirstOrDefault();
        if (added.Count > 0 || ring is null || usedProtector != protector)
        {
            if (ring is not null && usedProtector != protector)
                _logger.KeyRingProtectionChanged(ring.Protection, protector?.Name ?? Unprotected);
            ring = KeyRingRecord.Create(
                protector?.Name ?? Unprotected,
                protector is null ? data : await protector.ProtectAsync(data, cancellationToken)
            );
        }

        var version =
            ring == main.Value
                ? main.Version
                : await records.WriteAsync(
                    Main,
                    ring,
                    StoredJson.Default.KeyRingRecord,
                    main.Version,
                    cancellationToken
                );
        if (ring != copy.Value)
            await records.WriteAsync(Copy, ring, StoredJson.Default.KeyRingRecord, copy.Version, cancellationToken);
        return (_opened = new Opened(version, [.. data.Chunk(Sealing.KeySize)])).Keys;
    }

    private async Task<(byte[] Data, IStoreKeyProtector? Protector)> UnprotectAsync(
        KeyRingRecord ring,
        IRenewalStore store,
        CancellationToken cancellationToken
    )
    {
        var data = Convert.FromBase64String(ring.Data);
        if (ring.Protection == Unprotected)
            return (data, null);

        List<string> causes = [];
        foreach (var protector in _protectors.Where(protector => protector.Name == ring.Protection))
        {
            try
            {
                return (await protector.UnprotectAsync(data, cancellationToken), protector);
            }
            catch (Exception exception) when (exception.IsFailure(cancellationToken))
            {
                causes.Add(exception.Describe());
            }
        }

        var cause =
            causes.Count > 0
                ? string.Join(" ", causes)
                : $"They are protected by '{ring.Protection}', which this process does not have.";
        var fix =
            ring.Protection == HostKeyProtector.ProtectionName
                ? "Set StoreKey to the store's key; to change it, give the old one as PreviousStoreKey."
                : "Run where that protection works, and set StoreKey there to make the store portable.";
        throw new CertLifecycleException(
            ErrorKind.Store,
            $"The keys in {store.Describe(Main)} cannot be opened. {cause} {fix}"
        );
    }

    private sealed record Opened(string? Version, IReadOnlyList<byte[]> Keys);
}
