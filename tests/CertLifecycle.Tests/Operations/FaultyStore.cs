namespace CertLifecycle.Tests.Operations;

/// <summary>A store that can be away, hang, or take no write.</summary>
internal sealed class FaultyStore(IRenewalStore inner) : IRenewalStore
{
    private int _refused;

    public bool IsAway { get; set; }

    public bool Hangs { get; set; }

    public bool IsReadOnly { get; set; }

    public string LastLeaseAskedFor { get; private set; }

    public int Refused => _refused;

    public Task<IReadOnlyList<string>> ListCollectionsAsync(CancellationToken cancellationToken) =>
        ReadAsync(() => inner.ListCollectionsAsync(cancellationToken));

    public Task<IReadOnlyList<string>> ListAsync(string collection, CancellationToken cancellationToken) =>
        ReadAsync(() => inner.ListAsync(collection, cancellationToken));

    public Task<StoredRecord> ReadAsync(RecordKey key, CancellationToken cancellationToken) =>
        ReadAsync(() => inner.ReadAsync(key, cancellationToken));

    public Task<string> TryWriteAsync(
        RecordKey key,
        ReadOnlyMemory<byte> content,
        string expectedVersion,
        CancellationToken cancellationToken
    ) => WriteAsync(() => inner.TryWriteAsync(key, content, expectedVersion, cancellationToken));

    public Task<bool> TryDeleteAsync(RecordKey key, string expectedVersion, CancellationToken cancellationToken) =>
        WriteAsync(() => inner.TryDeleteAsync(key, expectedVersion, cancellationToken));

    public Task<IAsyncDisposable> TryAcquireLeaseAsync(string name, CancellationToken cancellationToken)
    {
        LastLeaseAskedFor = name;
        return WriteAsync(() => inner.TryAcquireLeaseAsync(name, cancellationToken));
    }

    public string Describe(RecordKey key) => inner.Describe(key);

    private Task<T> ReadAsync<T>(Func<Task<T>> call)
    {
        if (Hangs)
            return new TaskCompletionSource<T>().Task;

        return IsAway ? throw new IOException("The store is away.") : call();
    }

    private Task<T> WriteAsync<T>(Func<Task<T>> call)
    {
        if (!IsReadOnly)
            return ReadAsync(call);

        Interlocked.Increment(ref _refused);
        throw new IOException("The store is read-only.");
    }
}
