namespace Simulator;

/// <summary>The store that all nodes share. It can be away or read-only, and be restored from a backup.</summary>
internal sealed class SharedStore(Timeline timeline)
{
    private readonly Dictionary<string, Connection> _leases = [];
    private readonly List<(Connection Owner, string Collection, Action<string> Changed)> _watchers = [];
    private Dictionary<RecordKey, StoredRecord> _records = [];
    private long _versions;

    public DateTimeOffset AwayUntil { get; set; }

    public DateTimeOffset ReadOnlyUntil { get; set; }

    public int Writes { get; private set; }

    public int Size => _records.Values.Sum(record => record.Content.Length);

    public Dictionary<RecordKey, StoredRecord> BackUp() => new(_records);

    public void Restore(Dictionary<RecordKey, StoredRecord> backup) => _records = new(backup);

    public Connection Connect() => new(this);

    private void ThrowIfUnusable(bool isWrite)
    {
        if (timeline.Now < AwayUntil)
            throw new CertLifecycleException(ErrorKind.Store, "The store is away.");
        if (isWrite && timeline.Now < ReadOnlyUntil)
            throw new CertLifecycleException(ErrorKind.Store, "The store is read-only.");
    }

    private bool TryChange(RecordKey key, string expectedVersion, StoredRecord record)
    {
        if (_records.GetValueOrDefault(key)?.Version != expectedVersion)
            return false;

        Writes++;
        if (record is null)
            _records.Remove(key);
        else
            _records[key] = record;

        foreach (var watcher in _watchers.FindAll(watcher => watcher.Collection == key.Collection))
            watcher.Changed(key.Name);

        return true;
    }

    /// <summary>One process's connection. Once that is killed, its leases are free and its calls never return.</summary>
    internal sealed class Connection(SharedStore store) : IRenewalStore
    {
        private bool _isCut;

        public void Cut()
        {
            _isCut = true;
            store._watchers.RemoveAll(watcher => watcher.Owner == this);
            foreach (var lease in store._leases.Where(lease => lease.Value == this).ToList())
                store._leases.Remove(lease.Key);
        }

        public Task<IReadOnlyList<string>> ListCollectionsAsync(CancellationToken cancellationToken) =>
            Call<IReadOnlyList<string>>(isWrite: false, () =>
                [.. store._records.Keys.Select(key => key.Collection).Distinct()]
            );

        public Task<IReadOnlyList<string>> ListAsync(string collection, CancellationToken cancellationToken) =>
            Call<IReadOnlyList<string>>(isWrite: false, () =>
                [
                    .. store
                        ._records.Keys.Where(key => key.Collection == collection)
                        .Select(key => key.Name)
                        .Order(StringComparer.Ordinal),
                ]
            );

        public Task<StoredRecord> ReadAsync(RecordKey key, CancellationToken cancellationToken) =>
            Call(isWrite: false, () => store._records.GetValueOrDefault(key));

        public Task<string> TryWriteAsync(
            RecordKey key,
            ReadOnlyMemory<byte> content,
            string expectedVersion,
            CancellationToken cancellationToken
        )
        {
            var record = new StoredRecord(content, $"{++store._versions}");
            return Call(isWrite: true, () => store.TryChange(key, expectedVersion, record) ? record.Version : null);
        }

        public Task<bool> TryDeleteAsync(RecordKey key, string expectedVersion, CancellationToken cancellationToken) =>
            Call(isWrite: true, () => store.TryChange(key, expectedVersion, record: null));

        public Task<IAsyncDisposable> TryAcquireLeaseAsync(string name, CancellationToken cancellationToken) =>
            Call<IAsyncDisposable>(isWrite: true, () =>
                store._leases.TryAdd(name, this) ? new Release(() => Free(name)) : null
            );

        public IDisposable Watch(string collection, Action<string> changed)
        {
            store._watchers.Add((this, collection, changed));
            return new Release(() => store._watchers.Remove((this, collection, changed)));
        }

        public string Describe(RecordKey key) => key.ToString();

        private void Free(string lease)
        {
            if (!_isCut)
                store._leases.Remove(lease);
        }

        private Task<T> Call<T>(bool isWrite, Func<T> call)
        {
            if (_isCut)
                return new TaskCompletionSource<T>().Task;

            store.ThrowIfUnusable(isWrite);
            return Task.FromResult(call());
        }
    }

    private sealed class Release(Action release) : IDisposable, IAsyncDisposable
    {
        public void Dispose() => release();

        public ValueTask DisposeAsync()
        {
            release();
            return ValueTask.CompletedTask;
        }
    }
}
