using CertLifecycle.Binding;
using CertLifecycle.Engine;

namespace CertLifecycle.Services;

/// <summary>Runs a set of renewals once: a look at all, and then the work, nearest expiry first.</summary>
internal sealed class BatchRunner(
    Reconciler reconciler,
    RenewalChecker checker,
    RenewalCatalog catalog,
    Housekeeping housekeeping,
    DryRunner dryRunner,
    RenewalChanges changes,
    EngineEnvironment environment,
    TimeProvider time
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
        if (filter is null && !options.DryRun)
            await housekeeping.RunAsync(cancellationToken);

        var results = await RunOnceAsync(ids, options with { AsksForNews = true }, cancellationToken);

        // No lease is held in between, so the request can be cancelled, or collected by another process.
        while (
            options.WaitForReview
            && results.FindAll(IsWorthWaitingFor).ConvertAll(result => result.Id) is [_, ..] waiting
        )
        {
            waiting.ForEach(id => options.Progress?.Report(new RenewalProgress(id, RenewalStage.AwaitingReview)));
            await Task.Delay(ReviewInterval, time, cancellationToken);
            var news = await RunOnceAsync(
                waiting,
                options with
                {
                    AsksForNews = true,
                    Force = false,
                },
                cancellationToken
            );
            results =
            [
                .. results
                    .Select(old => waiting.Contains(old.Id) ? news.Find(result => result.Id == old.Id) : old)
                    .OfType<RenewalResult>(),
            ];
        }

        return results;
    }

    // A request that never reached the CA is not waited for: its address may simply be wrong.
    private static bool IsWorthWaitingFor(RenewalResult result) =>
        result.Pending.Any(request => request is { NeedsReview: true, Reference: not null })
        && result.Errors.All(error =>
            error.Kind is ErrorKind.Unavailable or ErrorKind.RateLimited or ErrorKind.Delivery
        );

    private async Task<List<RenewalResult>> RunOnceAsync(
        IReadOnlyList<string> ids,
        RenewOptions options,
        CancellationToken cancellationToken
    )
    {
        var checks = new CheckResult?[ids.Count];
        if (!options.DryRun)
        {
            await Parallel.ForAsync(0, ids.Count, RenewalChecker.Parallelism(cancellationToken), async (index, token) =>
                checks[index] = await checker.CheckAsync(ids[index], window: null, token)
            );
        }

        var results = Array.ConvertAll(checks, check => check?.Result);
        var work = Enumerable
            .Range(0, ids.Count)
            .Where(index =>
                options.DryRun
                || (
                    checks[index] is { } check
                    && (check.HasWork || options.Force || check.Result.Pending.Any(request => request.NeedsReview))
                )
            )
            .OrderBy(index => checks[index]?.Urgency);
        var parallel = new ParallelOptions
        {
            MaxDegreeOfParallelism = environment.Options.MaxConcurrentRenewals,
            CancellationToken = cancellationToken,
        };
        await Parallel.ForEachAsync(work, parallel, async (index, token) =>
        {
            results[index] = await (
                options.DryRun
                    ? dryRunner.RunAsync(ids[index], options, token)
                    : reconciler.RunAsync(ids[index], options, window: null, token)
            );
            if (!options.DryRun)
                changes.Notify(ids[index]);
        });
        return [.. results.OfType<RenewalResult>()];
    }
}
