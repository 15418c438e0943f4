using CertLifecycle.Engine;

namespace CertLifecycle.Services;

/// <summary>
/// The way in for a caller's runs. A run of all renewals is usually a timer's, whose exception nobody may read, so
/// the notifiers hear if it cannot even begin.
/// </summary>
internal sealed class RunGate(EngineGate gate, Deferred<BatchRunner> runner, Deferred<EngineAlerts> alerts)
{
    public async Task<IReadOnlyList<RenewalResult>> RunAsync(
        RenewalFilter? filter,
        RenewOptions options,
        CancellationToken cancellationToken
    )
    {
        var running = gate.RunAsync(
            () => runner.Value.RunAsync(filter, options, cancellationToken),
            readOnly: options.DryRun,
            cancellationToken
        );
        if (filter is not null || options.DryRun)
            return await running.ConfigureAwait(false);

        return await Task.Run(() => AlertAsync(running, cancellationToken), CancellationToken.None)
            .ConfigureAwait(false);
    }

    private async Task<IReadOnlyList<RenewalResult>> AlertAsync(
        Task<IReadOnlyList<RenewalResult>> running,
        CancellationToken cancellationToken
    )
    {
        try
        {
            var results = await running;
            await alerts.Value.ReportStoreWorksAsync(cancellationToken);
            return results;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            await alerts.Value.ReportStoreFailureAsync(exception, cancellationToken);
            throw;
        }
    }
}
