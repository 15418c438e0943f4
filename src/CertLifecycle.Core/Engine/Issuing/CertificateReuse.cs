using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Serves a forced or re-created renewal with a recent certificate, so that experiments burn no rate limit.
/// </summary>
internal sealed class CertificateReuse(
    CertificateCache cache,
    CertificateReplacer replacer,
    AdviceExecutor advice,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Reuse);

    /// <summary>Returns false if a certificate has to be ordered.</summary>
    public async Task<bool> TryReuseAsync(LineageRun run, StagedChange change, CancellationToken cancellationToken)
    {
        if (run.Scope.Options.NoCache || run.Renewal.ReuseDays == 0)
            return false;

        var now = time.GetUtcNow();
        var due = IssueRule.GetDue(run.Snapshot, now);
        var isDue = due.At <= now;
        var reused = isDue
            ? await TakeFromCacheAsync(run, change, due.Reason, cancellationToken)
            : await KeepCurrentAsync(run, cancellationToken);
        if (reused is null)
            return false;

        var deliveries = new DeliveryPlan(change.Snapshot, now).All.Select(delivery => delivery.Key).ToList();
        change.Add(state => state.RepeatDeliveries(deliveries));
        run.Report.Outcome = RenewalOutcome.Reused;
        run.Report.Reason = isDue ? due.Reason : RenewalReason.Forced;
        _logger.Reused(run.Id, reused.SerialNumber);
        return true;
    }

    private async Task<CertificateFacts?> KeepCurrentAsync(LineageRun run, CancellationToken cancellationToken)
    {
        if (run.Stored is not { Record.Facts: var facts } || !IsRecent(facts, run.Renewal))
            return null;

        if (await advice.CheckCurrentAsync(run, cancellationToken) is { } objection)
        {
            await run.CommitAsync(objection);
            return null;
        }

        await run.BeginScriptsAsync();
        return facts;
    }

    private async Task<CertificateFacts?> TakeFromCacheAsync(
        LineageRun run,
        StagedChange change,
        RenewalReason reason,
        CancellationToken cancellationToken
    )
    {
        if (reason is not (RenewalReason.NoCertificate or RenewalReason.NamesChanged or RenewalReason.SettingsChanged))
            return null;

        var cached = await cache.FindAsync(run.Snapshot.Request, cancellationToken);
        if (cached is null || !IsRecent(cached.Record.Facts, run.Renewal))
            return null;
        if (!await advice.IsStillGoodAsync(run, cached, cancellationToken))
            return null;
        if (!await cache.TryTakeAsync(cached, cancellationToken))
            return null;

        await run.BeginScriptsAsync();
        var facts = cached.Record.Facts with { Event = run.State.GetNextEvent() };
        change.Add(await replacer.ReplaceAsync(run, cached.Record with { Facts = facts }, cached.Certificate));
        return facts;
    }

    private bool IsRecent(CertificateFacts facts, BoundRenewal renewal)
    {
        var now = time.GetUtcNow();
        facts = facts.AsOf(now);
        if (!facts.IsGoodAt(now) || facts.KeyDiscarded || facts.IsForeign)
            return false;

        var isDue = DueRule.BySchedule(facts, window: null, renewal.Schedule).At <= now;
        return !isDue && (now - facts.ObtainedAt).TotalDays < renewal.ReuseDays;
    }
}
