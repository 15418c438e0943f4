namespace CertLifecycle;

/// <summary>
/// Keeps the engine's records: renewals, their state, certificates, accounts and keys. A store sees only names and
/// bytes; the engine owns the formats and has already encrypted the secrets. Many threads and processes use it at once.
/// </summary>
public interface IRenewalStore
{
    /// <summary>Returns the collections that have records, in any order. Empty ones may be among them.</summary>
    Task<IReadOnlyList<string>> ListCollectionsAsync(CancellationToken cancellationToken);

    /// <summary>
    /// Returns the names in a collection, in any order. A collection that was never written is empty.
    /// </summary>
    Task<IReadOnlyList<string>> ListAsync(string collection, CancellationToken cancellationToken);

    /// <summary>Returns a record whole, as one write left it, or null if there is none.</summary>
    Task<StoredRecord?> ReadAsync(RecordKey key, CancellationToken cancellationToken);

    /// <summary>
    /// Replaces a record if it still has the expected version, or creates it if that is null and there is none.
    /// The check and the write are one atomic step, the content is durable on return, and a failure leaves the old
    /// content whole.
    /// </summary>
    /// <returns>The new version, or null if the record was not as expected.</returns>
    Task<string?> TryWriteAsync(
        RecordKey key,
        ReadOnlyMemory<byte> content,
        string? expectedVersion,
        CancellationToken cancellationToken
    );

    /// <summary>Removes a record if it still has the expected version, and says whether it did.</summary>
    Task<bool> TryDeleteAsync(RecordKey key, string expectedVersion, CancellationToken cancellationToken);

    /// <summary>
    /// Takes the lease of that name, or returns null at once if anybody holds it. It lasts until it is disposed,
    /// however long that takes, and a dead holder's lease comes free within a bounded time. Leases save work from being
    /// done twice; versions and <see cref="RecordKey.Lease"/> keep a holder that stalled from overwriting newer
    /// records.
    /// </summary>
    /// <param name="name">A name for which <see cref="RecordKey.IsValidName"/> holds.</param>
    /// <param name="cancellationToken">Cancels the attempt, not the lease.</param>
    Task<IAsyncDisposable?> TryAcquireLeaseAsync(string name, CancellationToken cancellationToken);

    /// <summary>
    /// Reports changes to <see cref="RecordKey.Renewals"/> or <see cref="RecordKey.Certificates"/>, by anybody, until
    /// the result is disposed. The callback gets the name, or null for "any may have changed"; it is quick, and spare
    /// calls do no harm. A store that cannot watch returns null, and its changes are noticed within
    /// <see cref="CertLifecycleOptions.CheckInterval"/>.
    /// </summary>
    IDisposable? Watch(string collection, Action<string?> changed) => null;

    /// <summary>Says where a person finds the record, such as a file's path. It never holds a credential.</summary>
    string Describe(RecordKey key);
}

/// <summary>A record as it was read.</summary>
/// <param name="Content">The bytes, at most <see cref="MaxLength"/>.</param>
/// <param name="Version">Opaque. It differs whenever the content does.</param>
public sealed record StoredRecord(ReadOnlyMemory<byte> Content, string Version)
{
    /// <summary>The largest record that a store must hold, and may read: 32 MiB.</summary>
    public const int MaxLength = 32 * 1024 * 1024;
}
