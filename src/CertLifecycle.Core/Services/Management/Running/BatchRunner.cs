using CertLifecycle.Binding;
using CertLifecycle.Engine;

namespace CertLifecycle.Services;

/// <summary>Runs the renewals that a caller has selected and, if asked to, waits for their reviews.</summary>
internal sealed class BatchRunner(
    RenewalCatalog catalog,
    Housekeeping housekeeping,
    Heartbeat heartbeat,
    EngineGate gate,
    DispatchServices services,
    Deferred<DryRunner> dryRunner,
    RenewalChanges changes
)
{
    private static readonly TimeSpan ReviewInterval = TimeSpan.FromSeconds(5);

    public async Task<IReadOnlyList<RenewalResult>> RunAsync(
        RenewalFilter? filter,
        RenewOptions options,
        CancellationToken cancellationToken
    )
    {
        var ids = await catalog.ListAsync(filter, cancellationToken);
        if (options.DryRun)
            return await RehearseAsync(ids, options, cancellationToken);

        // A version that has left since the last run may have changed or retired this application's renewals.
        await heartbeat.CallAsync(runsAll: filter is null, cancellationToken);
        await gate.OpenAsync(cancellationToken);
        await housekeeping.PrepareAsync(listsAll: filter is null, cancellationToken);

        options = options with { AsksForNews = true, IsRoutine = filter is null && !options.Force };
        var results = await RunPassAsync(ids, options, cancellationToken);
        await heartbeat.ReportClashAsync(cancellationToken);
        if (filter is null)
            await housekeeping.PruneAsync(cancellationToken);

        return options.WaitForReview
            ? await WaitForReviewsAsync(results, options with { Force = false }, cancellationToken)
            : results;
    }

    private Task<List<RenewalResult>> RunPassAsync(
        IReadOnlyList<string> ids,
        RenewOptions options,
        CancellationToken cancellationToken
    ) => new RenewalPass(services, changes, options, cancellationToken).RunAsync(ids, cancellationToken);

    private async Task<List<RenewalResult>> RehearseAsync(
        IReadOnlyList<string> ids,
        RenewOptions options,
        CancellationToken cancellationToken
    )
    {
        var results = new RenewalResult?[ids.Count];
        var parallelism = new ParallelOptions
        {
            MaxDegreeOfParallelism = services.Environment.Options.MaxConcurrentRenewals,
            CancellationToken = cancellationToken,
        };
        await Parallel.ForAsync(0, ids.Count, parallelism, async (index, token) =>
            results[index] = await dryRunner.Value.RunAsync(ids[index], options, token)
        );
        return [.. results.OfType<RenewalResult>()];
    }

    private static bool IsWorthWaitingFor(RenewalResult result)
    {
        // A request that never reached the CA is not waited for: the CA's address may simply be wrong.
        var isUnderReview = result.Pending.Any(request => request is { NeedsReview: true, Reference: not null });
        var mayPass = result.Errors.All(error =>
            error.Kind is ErrorKind.Unavailable or ErrorKind.RateLimited or ErrorKind.Delivery
        );
        return isUnderReview && mayPass;
    }

    // No lease is held between the passes, so the request can be cancelled, or collected by another process.
    private async Task<List<RenewalResult>> WaitForReviewsAsync(
        List<RenewalResult> results,
        RenewOptions options,
        CancellationToken cancellationToken
    )
    {
        while (true)
        {
            var waiting = results.Where(IsWorthWaitingFor).Select(result => result.Id).ToList();
            if (waiting.Count == 0)
                return results;

            foreach (var id in waiting)
                options.Progress?.Report(new RenewalProgress(id, RenewalStage.AwaitingReview));
            await Task.Delay(ReviewInterval, services.Time, cancellationToken);

            // A renewal that is gone by now has no news, and leaves the results.
            var news = await RunPassAsync(waiting, options, cancellationToken);
            var updated = results.Select(old =>
                waiting.Contains(old.Id) ? news.Find(result => result.Id == old.Id) : old
            );
            results = [.. updated.OfType<RenewalResult>()];
        }
    }
}
