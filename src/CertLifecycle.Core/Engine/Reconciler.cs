using CertLifecycle.Planning;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Runs one renewal. A first issuance, a renewal, a forced run, a retry and the recovery after a crash all take this
/// one path. It throws only when cancelled.
/// </summary>
internal sealed class Reconciler(
    RenewalRuns runs,
    RunPreparation preparation,
    LineageReconciler lineages,
    RunRecorder recorder,
    RunScopes scopes,
    RenewalSessions sessions
)
{
    // The steps end at the time limit, and so do the post-execution scripts. Only a store that hangs gets this far.
    private TimeSpan LongestRun => (2 * scopes.TimeLimit) + (2 * Leases.MaxWait);

    /// <summary>
    /// Waits for the lease if another run holds it. Returns null if the renewal is gone or, where the options say so,
    /// is left to another process.
    /// </summary>
    public async Task<RenewalReport?> RunAsync(
        string id,
        RenewOptions options,
        Cadence? cadence,
        CancellationToken cancellationToken
    )
    {
        using var scope = runs.OpenScope(id, options, cancellationToken);
        RenewalReport? report;
        try
        {
            // A run that is cancelled is waited for, since it is cleaning up.
            report = await scopes.Watchdog.RunAsync(
                $"run {id}",
                LongestRun,
                _ => RunInSessionAsync(id, scope, cadence, cancellationToken),
                CancellationToken.None
            );
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            report = await recorder.ReportFailureAsync(id, exception, isOfRun: true, cancellationToken);
        }

        return report is { } ended ? ended with { Result = scope.Finish(ended.Result) } : null;
    }

    private async Task<RenewalReport?> RunInSessionAsync(
        string id,
        RunScope scope,
        Cadence? cadence,
        CancellationToken cancellationToken
    )
    {
        var maxWait = scope.Options.IsRoutine ? Times.Max(scopes.TimeLimit, Leases.MaxWait) : Leases.MaxWait;
        await using var session = scope.Options.YieldsToOthers
            ? await sessions.TryOpenAsync(id, cancellationToken)
            : await sessions.OpenAsync(id, maxWait, cancellationToken);
        if (session is null)
            return null;

        // It is observed anew, since whoever held the lease before may have done the work.
        var run = await preparation.PrepareAsync(session, scope, cadence, cancellationToken);
        return run is null ? null : await RunLineagesAsync(run, cancellationToken);
    }

    private async Task<RenewalReport> RunLineagesAsync(RenewalRun run, CancellationToken cancellationToken)
    {
        var start = new RunProgress { IsForced = run.Scope.Options.Force, AsksForNews = run.Scope.Options.AsksForNews };
        var opened = await runs.OpenLineagesAsync(run, HasWork, cancellationToken);
        opened.AddRange(await runs.OpenAsync(run, run.GetSnapshot().Dropped.Where(HasWork), cancellationToken));
        var succeeded = false;
        try
        {
            var now = scopes.Time.GetUtcNow();
            foreach (var lineage in opened.OrderBy(lineage => WorkPriority.Of(lineage.Snapshot, now)))
            {
                if (start.IsForced)
                    await lineage.CommitAsync(state => state.RetryLeftOutNames());

                await lineages.ReconcileAsync(lineage, start, cancellationToken);
            }

            succeeded = opened.TrueForAll(lineage => lineage.Report.Errors.Count == 0);
        }
        finally
        {
            await run.Scope.Scripts.EndAsync(succeeded);
        }

        return await recorder.RecordAsync(run, opened);

        bool HasWork(LineageSnapshot lineage) =>
            start.IsForced || Planner.Next(lineage, start, scopes.Time.GetUtcNow()) is not PlannedAction.Wait;
    }
}
