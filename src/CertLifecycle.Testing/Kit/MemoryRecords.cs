using System.Collections.Concurrent;
using System.Globalization;

namespace CertLifecycle;

/// <summary>A store that lasts as long as the object.</summary>
internal sealed class MemoryRecords : IRenewalStore
{
    private readonly ConcurrentDictionary<string, ConcurrentDictionary<string, StoredRecord>> _collections = new();
    private readonly ConcurrentDictionary<string, Release> _leases = new();
    private readonly ConcurrentDictionary<Release, Watcher> _watchers = new();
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
        var version = Interlocked.Increment(ref _lastVersion).ToString(CultureInfo.InvariantCulture);
        var record = new StoredRecord(content.ToArray(), version);

        var written = expectedVersion is null
            ? records.TryAdd(key.Name, record)
            : records.TryGetValue(key.Name, out var old)
                && old.Version == expectedVersion
                && records.TryUpdate(key.Name, record, old);
        if (!written)
            return Task.FromResult<string?>(null);

        NotifyWatchers(key);
        return Task.FromResult<string?>(version);
    }

    public Task<bool> TryDeleteAsync(RecordKey key, string expectedVersion, CancellationToken cancellationToken)
    {
        var records = Open(key.Collection, cancellationToken);
        var deleted =
            records.TryGetValue(key.Name, out var old)
            && old.Version == expectedVersion
            && records.TryRemove(KeyValuePair.Create(key.Name, old));
        if (deleted)
            NotifyWatchers(key);

        return Task.FromResult(deleted);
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
        _watchers[watch] = new Watcher(collection, changed);
        return watch;
    }

    public string Describe(RecordKey key) => $"{key} (in memory)";

    private ConcurrentDictionary<string, StoredRecord> Open(string collection, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        return _collections.GetOrAdd(collection, _ => new());
    }

    private void NotifyWatchers(RecordKey key)
    {
        foreach (var watcher in _watchers.Values.Where(watcher => watcher.Collection == key.Collection))
            watcher.Changed(key.Name);
    }

    private sealed record Watcher(string Collection, Action<string?> Changed);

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
