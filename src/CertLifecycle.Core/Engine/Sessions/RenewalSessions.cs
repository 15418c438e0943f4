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
    public Task<RenewalSession> OpenAsync(string id, CancellationToken cancellationToken) =>
        OpenAsync(id, Leases.MaxWait, cancellationToken);

    /// <inheritdoc cref="OpenAsync(string, CancellationToken)" />
    public async Task<RenewalSession> OpenAsync(string id, TimeSpan maxWait, CancellationToken cancellationToken)
    {
        var lease = await leases.AcquireAsync(Leases.ForRenewal(id), maxWait, cancellationToken);
        return await BeginAsync(id, lease, cancellationToken);
    }

    /// <summary>Returns null if another process has the lease.</summary>
    public async Task<RenewalSession?> TryOpenAsync(string id, CancellationToken cancellationToken)
    {
        var lease = await leases.TryAcquireAsync(Leases.ForRenewal(id), cancellationToken);
        return lease is null ? null : await BeginAsync(id, lease, cancellationToken);
    }

    private async Task<RenewalSession> BeginAsync(
        string id,
        IAsyncDisposable lease,
        CancellationToken cancellationToken
    )
    {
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
