using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>
/// Starts runs: it observes a renewal under its lease, puts the stored state in order, and opens lineages.
/// </summary>
internal sealed class RenewalRuns(
    RunScopes scopes,
    RenewalObserver observer,
    Withdrawals withdrawals,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.RunStart);

    /// <summary>It is apart from the other calls because a trace started in an async method would end there.</summary>
    public RunScope OpenScope(string id, RenewOptions options, CancellationToken cancellationToken) =>
        scopes.Open(id, options, cancellationToken);

    /// <summary>Returns null if there is no such renewal.</summary>
    public async Task<RenewalRun?> ObserveAsync(
        RenewalSession session,
        RunScope scope,
        ObserveOptions options,
        CancellationToken cancellationToken
    )
    {
        var observation = await observer.ObserveAsync(session, options, cancellationToken);
        return observation is null ? null : new RenewalRun(session, scope, observation.Snapshot, observation.File);
    }

    /// <summary>Throws if there is no such renewal.</summary>
    public async Task<RenewalRun> RequireAsync(
        RenewalSession session,
        RunScope scope,
        ObserveOptions options,
        CancellationToken cancellationToken
    ) => await ObserveAsync(session, scope, options, cancellationToken) ?? throw RenewalCatalog.NotFound(session.Id);

    /// <summary>Opens the lineages that are to be worked on, each with its certificate.</summary>
    public async Task<List<LineageRun>> OpenLineagesAsync(
        RenewalRun run,
        Func<LineageSnapshot, bool> isSelected,
        CancellationToken cancellationToken
    )
    {
        await run.Session.SetAsideDamagedStateAsync(cancellationToken);
        if (run.GetSnapshot().SourceNews is { } source)
            await run.CommitAsync(state => state.RememberSource(source));

        await TidyAsync(run, cancellationToken);

        return await OpenAsync(run, run.GetSnapshot().Lineages.Where(isSelected), cancellationToken);
    }

    public async Task<List<LineageRun>> OpenAsync(
        RenewalRun run,
        IEnumerable<LineageSnapshot> lineages,
        CancellationToken cancellationToken
    )
    {
        List<LineageRun> opened = [];
        foreach (var snapshot in lineages)
        {
            var lineage = new LineageRun(run, snapshot.Name);
            await lineage.CommitAsync(await lineage.VerifyAsync(cancellationToken));
            LogSurprise(lineage, expected: snapshot.State.Certificate);
            opened.Add(lineage);
        }

        return opened;
    }

    private void LogSurprise(LineageRun lineage, CertificateFacts? expected)
    {
        var found = lineage.State.Certificate;
        if (found?.Thumbprint == expected?.Thumbprint && found?.Unusable == expected?.Unusable)
            return;

        if (lineage.Stored is { } stored)
            _logger.CertificateRecovered(lineage.Id, stored.Certificate.SerialNumber);
        else
            _logger.CertificateLost(lineage.Id);
    }

    private async Task TidyAsync(RenewalRun run, CancellationToken cancellationToken)
    {
        var renewal = run.GetSnapshot();
        if (!TidyRule.IsNeeded(renewal, time.GetUtcNow()))
            return;

        List<string?> forgotten = [];
        foreach (var unwanted in renewal.Unwanted)
        {
            await DropAsync(run, unwanted, cancellationToken);
            if (!TidyRule.CanForget(renewal, unwanted, time.GetUtcNow()))
                continue;

            await run.Session.DeleteCertificateAsync(unwanted.Name, cancellationToken);
            forgotten.Add(unwanted.Name);
        }

        var wanted = renewal.Lineages.Select(lineage => lineage.Name).ToHashSet();
        await run.CommitAsync(state => state.Forget(forgotten).ChangeAll(Mark));

        LineageState Mark(LineageState lineage) =>
            wanted.Contains(lineage.Name) ? lineage.MarkWanted() : lineage.MarkDropped();
    }

    private async Task DropAsync(RenewalRun run, LineageState unwanted, CancellationToken cancellationToken)
    {
        if (!unwanted.Dropped)
            _logger.OrderDropped(run.Id, unwanted.Name ?? "its names as one order");
        if (unwanted.Pending is not { Reviewer: not null } pending)
            return;

        var current = await run.Session.FindCertificateAsync(unwanted.Name, cancellationToken);
        await withdrawals.AbandonAsync(run.Id, pending, run.Renewal, current, cancellationToken);
    }
}
