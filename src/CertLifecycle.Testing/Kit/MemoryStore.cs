namespace CertLifecycle.Testing;

/// <summary>A store in memory. Give the same one to a second host to test a restart.</summary>
public sealed class MemoryStore : IRenewalStore
{
    private readonly MemoryRecords _records = new();

    /// <inheritdoc/>
    public Task<IReadOnlyList<string>> ListAsync(string collection, CancellationToken cancellationToken) =>
        _records.ListAsync(collection, cancellationToken);

    /// <inheritdoc/>
    public Task<StoredRecord?> ReadAsync(RecordKey key, CancellationToken cancellationToken) =>
        _records.ReadAsync(key, cancellationToken);

    /// <inheritdoc/>
    public Task<string?> TryWriteAsync(
        RecordKey key,
        ReadOnlyMemory<byte> content,
        string? expectedVersion,
        CancellationToken cancellationToken
    ) => _records.TryWriteAsync(key, content, expectedVersion, cancellationToken);

    /// <inheritdoc/>
    public Task<bool> TryDeleteAsync(RecordKey key, string expectedVersion, CancellationToken cancellationToken) =>
        _records.TryDeleteAsync(key, expectedVersion, cancellationToken);

    /// <inheritdoc/>
    public Task<IAsyncDisposable?> TryAcquireLeaseAsync(string name, CancellationToken cancellationToken) =>
        _records.TryAcquireLeaseAsync(name, cancellationToken);

    /// <inheritdoc/>
    public Task<IReadOnlyList<string>> ListCollectionsAsync(CancellationToken cancellationToken) =>
        _records.ListCollectionsAsync(cancellationToken);

    /// <inheritdoc/>
    public IDisposable? Watch(string collection, Action<string?> changed) => _records.Watch(collection, changed);

    /// <inheritdoc/>
    public string Describe(RecordKey key) => _records.Describe(key);
}
