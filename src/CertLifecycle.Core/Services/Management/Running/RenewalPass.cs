using CertLifecycle.Engine;

namespace CertLifecycle.Services;

/// <summary>
/// Goes through a set of renewals once: it checks them all, and then runs those with work, the most urgent first.
/// </summary>
internal sealed class RenewalPass(
    RenewalChecker checker,
    Reconciler reconciler,
    Deferred<DryRunner> dryRunner,
    RenewalChanges changes,
    EngineEnvironment environment
)
{
    /// <summary>Returns a result for each renewal that still exists, in the order of the ids.</summary>
    public async Task<List<RenewalResult>> RunAsync(
        IReadOnlyList<string> ids,
        RenewOptions options,
        CancellationToken cancellationToken
    )
    {
        var results = options.DryRun
            ? await RehearseAsync(ids, options, cancellationToken)
            : await CheckAndRunAsync(ids, options, cancellationToken);
        return [.. results.OfType<RenewalResult>()];
    }

    private static bool NeedsRun(CheckResult? check, RenewOptions options) =>
        check is not null
        && (check.HasWork || options.Force || check.Result.Pending.Any(request => request.NeedsReview));

    private async Task<RenewalResult?[]> RehearseAsync(
        IReadOnlyList<string> ids,
        RenewOptions options,
        CancellationToken cancellationToken
    )
    {
        var results = new RenewalResult?[ids.Count];
        await Parallel.ForAsync(0, ids.Count, Parallelism(cancellationToken), async (index, token) =>
            results[index] = await dryRunner.Value.RunAsync(ids[index], options, token)
        );
        return results;
    }

    private async Task<RenewalResult?[]> CheckAndRunAsync(
        IReadOnlyList<string> ids,
        RenewOptions options,
        CancellationToken cancellationToken
    )
    {
        var checks = new CheckResult?[ids.Count];
        await Parallel.ForAsync(0, ids.Count, RenewalChecker.Parallelism(cancellationToken), async (index, token) =>
            checks[index] = await checker.CheckAsync(ids[index], window: null, token)
        );

        var results = Array.ConvertAll(checks, check => check?.Result);
        var withWork = Enumerable
            .Range(0, ids.Count)
            .Where(index => NeedsRun(checks[index], options))
            .OrderBy(index => checks[index]!.Urgency);
        await Parallel.ForEachAsync(withWork, Parallelism(cancellationToken), async (index, token) =>
        {
            results[index] = await reconciler.RunAsync(ids[index], options, window: null, token);
            changes.Notify(ids[index]);
        });
        return results;
    }

    private ParallelOptions Parallelism(CancellationToken cancellationToken) =>
        new()
        {
            MaxDegreeOfParallelism = environment.Options.MaxConcurrentRenewals,
            CancellationToken = cancellationToken,
        };
}
