using CertLifecycle.Storage;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Engine;

/// <summary>Readies a renewal's orders for work, mending what a crash or damage left. The caller holds the lease.</summary>
internal sealed class RunFactory(Records records, CertificateRecords certificates, ILogger<RunFactory> logger)
{
    public async Task<List<OrderRun>> OpenAsync(RenewalView view, IEnumerable<OrderView> orders, CancellationToken cancellationToken)
    {
        if (view.StateIsDamaged)
        {
            await records.SetAsideAsync(RenewalState.KeyFor(view.Id), "it is damaged", cancellationToken);
            view.StateVersion = null;
            view.StateIsDamaged = false;
        }

        List<OrderRun> runs = [];
        foreach (var order in orders)
        {
            var run = new OrderRun(view, order, records, certificates);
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
}
