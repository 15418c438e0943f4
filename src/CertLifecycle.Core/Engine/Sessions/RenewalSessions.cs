using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Opens sessions. A renewal has one at a time, across all threads, processes and machines.</summary>
internal sealed class RenewalSessions(
    Leases leases,
    RenewalStates states,
    CertificateRecords certificates,
    Records records
)
{
    /// <summary>Waits until the renewal's lease is free.</summary>
    public async Task<RenewalSession> OpenAsync(string id, CancellationToken cancellationToken) =>
        (await TryOpenAsync(id, waitsForOthers: true, cancellationToken))!;

    /// <summary>Without <paramref name="waitsForOthers"/>, it returns null if another process has the lease.</summary>
    public async Task<RenewalSession?> TryOpenAsync(string id, bool waitsForOthers, CancellationToken cancellationToken)
    {
        if (await leases.AcquireAsync(Leases.ForRenewal(id), waitsForOthers, cancellationToken) is not { } lease)
            return null;

        try
        {
            var stored = await states.ReadAsync(id, cancellationToken);
            return new RenewalSession(id, lease, stored, states, certificates, records);
        }
        catch
        {
            await lease.DisposeAsync();
            throw;
        }
    }
}
