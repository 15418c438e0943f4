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

    private readonly KeyedLock _opening = new();
    private volatile Opened? _opened;

    public async ValueTask<IReadOnlyList<byte[]>> GetAsync(CancellationToken cancellationToken) =>
        _opened?.Keys ?? await OpenOnceAsync(cancellationToken);

    /// <summary>Returns the keys, and opens the ring again if another process has changed it.</summary>
    public async Task<IReadOnlyList<byte[]>> RefreshAsync(CancellationToken cancellationToken)
    {
        if (_opened is { } opened)
        {
            var stored = await records.Store.ReadAsync(Main, cancellationToken);
            if (stored?.Version == opened.Version)
                return opened.Keys;
        }

        return await OpenForReadingAsync(cancellationToken);
    }

    public Task AddKeyAsync(CancellationToken cancellationToken) =>
        OpenAsync([RandomNumberGenerator.GetBytes(Sealing.KeySize)], cancellationToken);

    /// <summary>Adds the keys of another store, which is only read. False if it has none.</summary>
    public async Task<bool> TakeKeysAsync(Records other, CancellationToken cancellationToken)
    {
        var ring = await ReadAsync(Main) ?? await ReadAsync(Copy);
        if (ring is null)
            return false;

        var (data, _) = await UnprotectAsync(ring, other.Store, cancellationToken);
        await OpenAsync([.. data.Chunk(Sealing.KeySize)], cancellationToken);
        return true;

        async Task<KeyRingRecord?> ReadAsync(RecordKey key)
        {
            var read = await other.ReadAsync(key, StoredJson.Default.KeyRingRecord, cancellationToken);
            return read.Value;
        }
    }

    private static IStoreKeyProtector[] HostKey(EngineEnvironment environment, string? key, string setting)
    {
        if (string.IsNullOrEmpty(key) || Secret.Check(key) is not null)
            return [];

        var secret = new Secret(key, setting, environment.BaseDirectory, cipher: null);
        return [new HostKeyProtector(secret, setting)];
    }

    // A protector may be a remote service, which the first of many checks asks for all.
    private async Task<IReadOnlyList<byte[]>> OpenOnceAsync(CancellationToken cancellationToken)
    {
        using var held = await _opening.EnterAsync("", cancellationToken);
        return _opened?.Keys ?? await OpenForReadingAsync(cancellationToken);
    }

    // Serving needs only reads, so a sound ring is opened without its lease, and one that cannot be mended as it is.
    private async Task<IReadOnlyList<byte[]>> OpenForReadingAsync(CancellationToken cancellationToken)
    {
        var main = await records.ReadAsync(Main, StoredJson.Default.KeyRingRecord, cancellationToken);
        var copy = await records.ReadAsync(Copy, StoredJson.Default.KeyRingRecord, cancellationToken);
        if ((main.Value ?? copy.Value) is not { } ring)
            return await OpenAsync(added: [], cancellationToken);

        var (data, protector) = await UnprotectAsync(ring, records.Store, cancellationToken);
        try
        {
            if (main.Value != copy.Value || protector != _protectors.FirstOrDefault())
                return await OpenAsync(added: [], cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _logger.ChoreFailed("Writing the store's keys", exception.Describe());
        }

        var opened = new Opened(main.Version, [.. data.Chunk(Sealing.KeySize)]);
        _opened = opened;
        return opened.Keys;
    }

    private async Task<IReadOnlyList<byte[]>> OpenAsync(List<byte[]> added, CancellationToken cancellationToken)
    {
        await using var lease = await leases.AcquireAsync(Lease, cancellationToken);
        var main = await records.ReadOrSetAsideAsync(Main, StoredJson.Default.KeyRingRecord, cancellationToken);
        var copy = await records.ReadOrSetAsideAsync(Copy, StoredJson.Default.KeyRingRecord, cancellationToken);
        var ring = main.Value ?? copy.Value;

        byte[] data = [];
        IStoreKeyProtector? usedProtector = null;
        if (ring is not null)
            (data, usedProtector) = await UnprotectAsync(ring, records.Store, cancellationToken);

        added.RemoveAll(key => data.AsSpan().IndexOf(key) >= 0);
        if (ring is null && added.Count == 0)
            added.Add(RandomNumberGenerator.GetBytes(Sealing.KeySize));
        data = [.. data, .. added.SelectMany(key => key)];

        var protector = _protectors.FirstOrDefault();
        var hasNewProtector = usedProtector != protector;
        if (ring is not null && hasNewProtector)
            _logger.KeyRingProtectionChanged(ring.Protection, protector?.Name ?? Unprotected);
        if (ring is null || hasNewProtector || added.Count > 0)
            ring = await ProtectAsync(data, protector, cancellationToken);

        var version = await WriteIfChangedAsync(Main, main, ring, cancellationToken);
        await WriteIfChangedAsync(Copy, copy, ring, cancellationToken);

        var opened = new Opened(version, [.. data.Chunk(Sealing.KeySize)]);
        _opened = opened;
        return opened.Keys;
    }

    // Returns the version that the record has afterwards.
    private async Task<string?> WriteIfChangedAsync(
        RecordKey key,
        Read<KeyRingRecord> stored,
        KeyRingRecord ring,
        CancellationToken cancellationToken
    )
    {
        if (ring == stored.Value)
            return stored.Version;

        return await records.WriteAsync(key, ring, StoredJson.Default.KeyRingRecord, stored.Version, cancellationToken);
    }

    private static async Task<KeyRingRecord> ProtectAsync(
        byte[] data,
        IStoreKeyProtector? protector,
        CancellationToken cancellationToken
    )
    {
        if (protector is null)
            return KeyRingRecord.Create(Unprotected, data);

        return KeyRingRecord.Create(
            protector.Name ?? Unprotected,
            await protector.ProtectAsync(data, cancellationToken)
        );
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
