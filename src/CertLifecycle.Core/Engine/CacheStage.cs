using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Serves a forced or re-created renewal with a recent certificate, so that experiments burn no rate limit.
/// </summary>
internal sealed class CacheStage(
    CertificateCache cache,
    AdviceStage advice,
    TimeProvider time,
    ILogger<CacheStage> logger
)
{
    public async Task<bool> TryServeAsync(OrderRun run, CancellationToken cancellationToken)
    {
        if (run.Scope.Options.NoCache || run.Renewal.ReuseDays == 0)
            return false;

        var now = time.GetUtcNow();
        var due = run.Order.GetDue(now);
        var isOwn = due.At > now;
        var candidate =
            isOwn ? run.Stored
            : due.Reason is RenewalReason.NoCertificate or RenewalReason.NamesChanged or RenewalReason.SettingsChanged
                ? await cache.FindAsync(run.Order.Request, cancellationToken)
            : null;
        if (
            candidate is not { Record.Facts: var facts }
            || !facts.IsGoodAt(now)
            || facts.KeyDiscarded
            || facts.IsForeign
            || (now - facts.ObtainedAt).TotalDays >= run.Renewal.ReuseDays
            || DueRule.BySchedule(facts, null, run.Renewal.Schedule).At <= now
            || await advice.IsWithdrawnAsync(run, candidate, cancellationToken)
        )
        {
            return false;
        }

        if (!isOwn && !await cache.TryTakeAsync(candidate, cancellationToken))
            return false;

        await run.Scope.BeginScriptsAsync(run.Renewal);
        if (!isOwn)
        {
            await ReplaceAsync(
                run,
                candidate.Record with
                {
                    Facts = facts with
                    {
                        Event = run.State.Certificate is null ? DeployEvent.Created : DeployEvent.Renewed,
                    },
                },
                candidate.Certificate
            );
        }
        foreach (var delivery in run.Order.Deliveries.List(now).ToList())
            delivery.Repeat();
        await run.SaveAsync();
        run.Outcome = RenewalOutcome.Reused;
        run.Reason = isOwn ? RenewalReason.Forced : due.Reason;
        logger.Reused(run.Id, facts.SerialNumber);
        return true;
    }

    /// <summary>
    /// Makes a certificate the current one. The one before it goes to the cache if it was for other settings, which may
    /// come back.
    /// </summary>
    public async Task ReplaceAsync(OrderRun run, CertificateRecord record, IssuedCertificate certificate)
    {
        var old = run.Stored?.Record;

        // Not if its key lives on: that may be revoked as compromised while the old certificate waits in the cache.
        var isSpare =
            old is not null
            && !old.Facts.Request.Matches(record.Facts.Request)
            && !run.Stored!.Certificate.PublicKey.AsSpan().SequenceEqual(certificate.PublicKey);
        await run.StoreAsync(record with { PreviousFullChain = old?.FullChain }, certificate);
        if (isSpare)
            await cache.OfferAsync(old!, run.Renewal.ReuseDays);
    }
}
