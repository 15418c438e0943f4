namespace CertLifecycle.Engine;

/// <summary>Runs a set of renewals once: a look at all, and then the work, nearest expiry first.</summary>
internal sealed class BatchRunner(Reconciler reconciler, DryRunner dryRunner, RenewalChanges changes, EngineEnvironment environment)
{
    public async Task<IReadOnlyList<RenewalResult>> RunAsync(IReadOnlyList<string> ids, RenewOptions options, CancellationToken cancellationToken)
    {
        var checks = new Checked?[ids.Count];
        if (!options.DryRun)
            await Parallel.ForAsync(0, ids.Count, Reconciler.ForChecks(cancellationToken), async (index, token) => checks[index] = await reconciler.CheckAsync(ids[index], window: null, token));

        var results = Array.ConvertAll(checks, check => check?.Result);
        var work = Enumerable.Range(0, ids.Count).Where(index => options.DryRun || (checks[index] is { } check && (check.HasWork || options.Force))).OrderBy(index => checks[index]?.Urgency);
        var parallel = new ParallelOptions { MaxDegreeOfParallelism = environment.Options.MaxConcurrentRenewals, CancellationToken = cancellationToken };
        await Parallel.ForEachAsync(work, parallel, async (index, token) =>
        {
            results[index] = await (options.DryRun ? dryRunner.RunAsync(ids[index], options, token) : reconciler.RunAsync(ids[index], options, window: null, token));
            if (!options.DryRun)
                changes.Notify(ids[index]);
        });
        return [.. results.OfType<RenewalResult>()];
    }
}
