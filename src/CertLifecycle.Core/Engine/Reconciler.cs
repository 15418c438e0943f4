using CertLifecycle.Planning;

namespace CertLifecycle.Engine;

/// <summary>
/// Runs one renewal. A first issuance, a renewal, a forced run, a retry and the recovery after a crash all take this
/// one path. It throws only when cancelled.
/// </summary>
internal sealed class Reconciler(
    RenewalSessions sessions,
    RenewalRuns runs,
    RunPreparation preparation,
    LineageReconciler lineages,
    RunRecorder recorder,
    Notices notices,
    TimeProvider time
)
{
    /// <summary>
    /// Waits for the lease if another run holds it. Returns null if the renewal is gone or, where the options say so,
    /// is left to another process.
    /// </summary>
    public async Task<RenewalResult?> RunAsync(
        string id,
        RenewOptions options,
        DailyWindow? window,
        CancellationToken cancellationToken
    )
    {
        using var scope = runs.OpenScope(id, options, cancellationToken);
        RenewalReport report;
        try
        {
            await using var session = await sessions.TryOpenAsync(
                id,
                waitsForOthers: !options.YieldsToOthers,
                cancellationToken
            );
            if (session is null)
                return null;

            // It is observed anew, since whoever held the lease before may have done the work.
            if (await preparation.PrepareAsync(session, scope, window, cancellationToken) is not { } run)
                return null;

            report = await RunLineagesAsync(run, cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            report = recorder.ReportFailure(id, exception);
        }

        await notices.SendAsync(report.Summary, cancellationToken);
        return scope.Finish(report.Result);
    }

    private async Task<RenewalReport> RunLineagesAsync(RenewalRun run, CancellationToken cancellationToken)
    {
        var start = new RunProgress { IsForced = run.Scope.Options.Force, AsksForNews = run.Scope.Options.AsksForNews };
        var opened = await runs.OpenLineagesAsync(run, HasWork, cancellationToken);

        var succeeded = false;
        try
        {
            foreach (
                var lineage in opened.OrderBy(lineage => lineage.State.Certificate?.NotAfter ?? DateTimeOffset.MaxValue)
            )
            {
                await lineages.ReconcileAsync(lineage, start, cancellationToken);
            }
            succeeded = opened.TrueForAll(lineage => lineage.Report.Errors.Count == 0);
        }
        finally
        {
            await run.Scope.EndScriptsAsync(succeeded);
        }

        return await recorder.RecordAsync(run, opened);

        bool HasWork(LineageSnapshot lineage) =>
            start.IsForced || Planner.Next(lineage, start, time.GetUtcNow()) is not PlannedAction.Wait;
    }
}
