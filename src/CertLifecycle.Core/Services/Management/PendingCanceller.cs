using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Planning;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Ends a renewal's pending requests because the user asks.</summary>
internal sealed class PendingCanceller(
    Inspector inspector,
    Leases leases,
    RunScopes scopes,
    RunFactory runs,
    Withdrawals withdrawals,
    RunRecorder recorder,
    RenewalChanges changes,
    TimeProvider time
)
{
    public async Task<int> CancelAsync(string id, CancellationToken cancellationToken)
    {
        using var scope = scopes.Open(id, new RenewOptions(), cancellationToken);
        await using var lease = await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken);
        var view = await inspector.InspectAsync(id, window: null, withDropped: true, cancellationToken)
            ?? throw RenewalCatalog.NotFound(id);
        var orders = await runs.OpenAsync(
            view,
            view.Orders.Where(order => PendingRequests.Of(id, order.State) is not null),
            scope,
            cancellationToken
        );
        try
        {
            foreach (var run in orders)
            {
                if (run.State.Pending is not { } pending)
                    continue;
                if (!await withdrawals.WithdrawAsync(pending, view.Renewal, run.Stored?.Certificate, cancellationToken))
                {
                    throw new CertLifecycleException(
                        ErrorKind.Rejected,
                        $"The request of the renewal '{id}' has been granted already. Run the renewal to collect the certificate, and revoke that if it is not wanted."
                    );
                }

                var error = new RenewalError(
                    ErrorKind.Declined,
                    $"The request{(pending.Reference is null ? "" : $" {pending.Reference}")} was cancelled by its requester."
                );
                var wasWanted = run.Order.Pending is not null;
                run.State.Pending = null;
                run.Errors.Add(wasWanted ? run.Decline(error, time.GetUtcNow()) : error);
                run.Reason = pending.Reason;
                await run.SaveAsync();
            }
        }
        finally
        {
            await recorder.RecordAsync(view, orders);
            changes.Notify(id);
        }

        return orders.Count(run => run.Errors.Count > 0);
    }
}
