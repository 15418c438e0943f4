using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>Reads and writes renewals' states. Anybody may read one; only a renewal's session changes it.</summary>
internal sealed class RenewalStates(Records records)
{
    public static RecordKey KeyFor(string id) =>
        new(Collections.State, id.ToLowerInvariant()) { Lease = Leases.ForRenewal(id) };

    public Task<Read<RenewalState>> ReadAsync(string id, CancellationToken cancellationToken) =>
        records.ReadAsync(KeyFor(id), StoredJson.Default.RenewalState, cancellationToken);

    /// <summary>Returns null if there is none, or it is damaged.</summary>
    public async Task<RenewalState?> FindAsync(string id, CancellationToken cancellationToken) =>
        (await ReadAsync(id, cancellationToken)).Value;

    public async Task<bool> ExistsAsync(string id, CancellationToken cancellationToken) =>
        await records.Store.ReadAsync(KeyFor(id), cancellationToken) is not null;

    /// <summary>
    /// Returns the new version. It is not cancellable: a step that has taken effect is always recorded.
    /// </summary>
    public Task<string> WriteAsync(string id, RenewalState state, string? expectedVersion) =>
        records.WriteAsync(KeyFor(id), state, StoredJson.Default.RenewalState, expectedVersion, CancellationToken.None);
}
