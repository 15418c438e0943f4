using System.Collections.Concurrent;
using System.Globalization;

namespace CertLifecycle;

/// <summary>A store that lasts as long as the object.</summary>
internal sealed class MemoryRecords : IRenewalStore
{
    private readonly ConcurrentDictionary<string, ConcurrentDictionary<string, StoredRecord>> _collections = new();
    private readonly ConcurrentDictionary<string, Release> _leases = new();
    private readonly ConcurrentDictionary<Release, (string Collection, Action<string?> Changed)> _watchers = new();
    private long _lastVersion;

    public Task<IReadOnlyList<string>> ListAsync(string collection, CancellationToken cancellationToken) =>
        Task.FromResult<IReadOnlyList<string>>([.. Open(collection, cancellationToken).Keys]);

    public Task<StoredRecord?> ReadAsync(RecordKey key, CancellationToken cancellationToken) =>
        Task.FromResult(Open(key.Collection, cancellationToken).GetValueOrDefault(key.Name));

    public Task<string?> TryWriteAsync(
        RecordKey key,
        ReadOnlyMemory<byte> content,
        string? expectedVersion,
        CancellationToken cancellationToken
    )
    {
        var records = Open(key.Collection, cancellationToken);
        var record = new StoredRecord(
            content.ToArray(),
            Interlocked.Increment(ref _lastVersion).ToString(CultureInfo.InvariantCulture)
        );
        var written = expectedVersion is null
            ? records.TryAdd(key.Name, record)
            : records.TryGetValue(key.Name, out var old)
                && old.Version == expectedVersion
                && records.TryUpdate(key.Name, record, old);
        return Task.FromResult(Announce(key, written) ? record.Version : null);
    }

    public Task<bool> TryDeleteAsync(RecordKey key, string expectedVersion, CancellationToken cancellationToken)
    {
        var records = Open(key.Collection, cancellationToken);
        return Task.FromResult(
            Announce(
                key,
                records.TryGetValue(key.Name, out var old)
                    && old.Version == expectedVersion
                    && records.TryRemove(KeyValuePair.Create(key.Name, old))
            )
        );
    }

    public Task<IAsyncDisposable?> TryAcquireLeaseAsync(string name, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        var lease = new Release(self => _leases.TryRemove(KeyValuePair.Create(name, self)));
        return Task.FromResult<IAsyncDisposable?>(_leases.TryAdd(name, lease) ? lease : null);
    }

    public Task<IReadOnlyList<string>> ListCollectionsAsync(CancellationToken cancellationToken) =>
        Task.FromResult<IReadOnlyList<string>>([.. _collections.Keys]);

    public IDisposable Watch(string collection, Action<string?> changed)
    {
        var watch = new Release(self => _watchers.TryRemove(self, out _));
        _watchers[watch] = (collection, changed);
        return watch;
    }

    public string Describe(RecordKey key) => $"{key} (in memory)";

    private ConcurrentDictionary<string, StoredRecord> Open(string collection, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        return _collections.GetOrAdd(collection, _ => new());
    }

    private bool Announce(RecordKey key, bool changed)
    {
        foreach (var watcher in _watchers.Values.Where(watcher => changed && watcher.Collection == key.Collection))
            watcher.Changed(key.Name);
        return changed;
    }

    private sealed class Release(Action<Release> release) : IDisposable, IAsyncDisposable
    {
        public void Dispose() => release(this);

        public ValueTask DisposeAsync()
        {
            release(this);
            return default;
        }
    }
}
