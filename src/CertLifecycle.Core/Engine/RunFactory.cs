using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Under a renewal's lease, puts its stored state in order and opens the orders that are to be worked on.
/// </summary>
internal sealed class RunFactory(
    Records records,
    CertificateRecords certificates,
    Withdrawals withdrawals,
    TimeProvider time,
    ILogger<RunFactory> logger
)
{
    public async Task<List<OrderRun>> OpenAsync(
        RenewalView view,
        IEnumerable<OrderView> orders,
        RunScope scope,
        CancellationToken cancellationToken
    )
    {
        if (view.StateIsDamaged)
        {
            await records.SetAsideAsync(RenewalStates.KeyFor(view.Id), "it is damaged", cancellationToken);
            view.StateVersion = null;
            view.StateIsDamaged = false;
        }

        if (view.NeedsTidying(time.GetUtcNow()))
            await TidyAsync(view, cancellationToken);

        List<OrderRun> runs = [];
        foreach (var order in orders)
        {
            var run = new OrderRun(view, order, scope, records, certificates);
            if (await run.LoadAsync(cancellationToken))
            {
                if (run.Stored is { } stored)
                    logger.CertificateRecovered(view.Id, stored.Certificate.SerialNumber);
                else
                    logger.CertificateLost(view.Id);
            }

            runs.Add(run);
        }

        return runs;
    }

    private async Task TidyAsync(RenewalView view, CancellationToken cancellationToken)
    {
        foreach (var order in view.Orders)
            order.State.Dropped = false;
        foreach (var order in view.Unwanted.ToList())
        {
            if (!order.Dropped)
                logger.OrderDropped(view.Id, order.Name ?? "its names as one order");
            order.Dropped = true;
            if (order.Pending is { Reviewer: not null } pending)
            {
                var current = await certificates.ReadAsync(
                    CertificateRecords.KeyFor(view.Id, order.Name),
                    cancellationToken
                );
                await withdrawals.AbandonAsync(
                    view.Id,
                    pending,
                    view.Renewal,
                    current.Value?.Certificate,
                    cancellationToken
                );
                order.Pending = null;
            }

            if (!view.CanForget(order, time.GetUtcNow()))
                continue;
            await records.DeleteAsync(CertificateRecords.KeyFor(view.Id, order.Name), cancellationToken);
            view.State.Orders.Remove(order);
        }

        view.StateVersion = await records.WriteAsync(
            RenewalStates.KeyFor(view.Id),
            view.State,
            StoredJson.Default.RenewalState,
            view.StateVersion,
            cancellationToken
        );
    }
}
