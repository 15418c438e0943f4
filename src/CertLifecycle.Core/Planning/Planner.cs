namespace CertLifecycle.Planning;

/// <summary>
/// Decides what comes next, and when. Runs, the scheduler, the status and health all ask here, so they cannot disagree.
/// </summary>
internal static class Planner
{
    public static PlannedAction Next(LineageSnapshot lineage, RunProgress progress, DateTimeOffset now)
    {
        if (lineage.NeedsVerifying && !progress.HasVerified)
            return new PlannedAction.Verify();
        if (FindEquivalentOutput(lineage) is { } equivalent)
            return new PlannedAction.Recognize(equivalent);
        if (!progress.HasTriedToTakeOver && FindCertificateToTakeOver(lineage, now) is { } found)
            return new PlannedAction.TakeOver(found);
        if (WantsToIssue(lineage, progress, now))
            return NextTowardsIssuing(lineage, progress, now);

        // The CA is asked before an older certificate is delivered, since that may be revoked. A new one goes out
        // first.
        var wantsAdvice = !progress.HasAskedCa && GetAdviceTime(lineage, now) <= now;
        if (wantsAdvice && !progress.HasTriedToIssue)
            return new PlannedAction.AskCa();
        if (NextDelivery(lineage, progress, now) is { } delivery)
        {
            return MustCheckRevocationBefore(delivery.Delivery, progress)
                ? new PlannedAction.CheckRevocation()
                : delivery;
        }
        if (!progress.HasDiscardedKey && ShouldDiscardKey(lineage, now))
            return new PlannedAction.DiscardKey();
        if (wantsAdvice)
            return new PlannedAction.AskCa();

        return new PlannedAction.Wait(GetNextRun(lineage, now));
    }

    /// <summary>The first sink or hook that is due and that this run has not tried.</summary>
    public static PlannedAction.Deliver? NextDelivery(LineageSnapshot lineage, RunProgress progress, DateTimeOffset now)
    {
        var plan = new DeliveryPlan(lineage, now);
        var next = plan.All.FirstOrDefault(delivery =>
            plan.GetRunTime(delivery) <= now && !progress.TriedDeliveries.Contains(delivery.Key)
        );
        return next is null ? null : new PlannedAction.Deliver(next);
    }

    /// <summary>When a run that nobody forces has something to do. The time may be in the past.</summary>
    public static DateTimeOffset? GetNextRun(RenewalSnapshot renewal, DateTimeOffset now)
    {
        if (
            renewal.StateIsDamaged
            || renewal.HasPlainSecrets
            || renewal.SourceNews is not null
            || TidyRule.IsNeeded(renewal, now)
        )
        {
            return now;
        }

        return renewal.Lineages.Concat(renewal.Dropped).Min(lineage => GetNextRun(lineage, now));
    }

    /// <inheritdoc cref="GetNextRun(RenewalSnapshot, DateTimeOffset)" />
    public static DateTimeOffset? GetNextRun(LineageSnapshot lineage, DateTimeOffset now)
    {
        if (lineage.NeedsVerifying || ShouldDiscardKey(lineage, now))
            return now;
        if (FindEquivalentOutput(lineage) is not null || FindCertificateToTakeOver(lineage, now) is not null)
            return now;

        return Times.Earliest(
            IssueRule.GetIssueTime(lineage, now),
            GetAdviceTime(lineage, now),
            lineage is { IsActive: true, Request.FirstWanted: not null, Pending: null }
                ? lineage.State.LeftOut?.RetryAt
                : null,
            new DeliveryPlan(lineage, now).GetNextRun()
        );
    }

    private static ObservedOutput? FindEquivalentOutput(LineageSnapshot lineage) =>
        lineage.Outputs.FirstOrDefault(output => output.State == OutputState.Equivalent);

    private static IssuedCertificate? FindCertificateToTakeOver(LineageSnapshot lineage, DateTimeOffset now)
    {
        if (!lineage.IsActive)
            return null;

        var later = lineage.Outputs.Where(output => OutputRule.Judge(lineage, output, now) == OutputVerdict.TakeOver);
        return later.MaxBy(output => output.Held!.NotBefore)?.Contents!.Certificate;
    }

    // A store that was restored from a backup may not know that its certificate has been revoked since.
    private static bool MustCheckRevocationBefore(Delivery delivery, RunProgress progress)
    {
        var replacesAnother =
            delivery is { IsAltered: true, Observed.Held: { } held }
            && held.Thumbprint != delivery.Certificate.Thumbprint;
        return replacesAnother
            && progress is { HasCheckedRevocation: false, HasAskedCa: false, HasTriedToIssue: false };
    }

    private static bool WantsToIssue(LineageSnapshot lineage, RunProgress progress, DateTimeOffset now)
    {
        if (!lineage.IsActive)
            return false;

        // A second attempt is only for fewer names than the first.
        if (progress.HasTriedToIssue)
            return lineage.Request.Names.Count < progress.NamesTried && IssueRule.GetIssueTime(lineage, now) <= now;
        if (progress.IsForced || IssueRule.GetIssueTime(lineage, now) <= now)
            return true;

        var isRateLimited = IssueRule.GetBackoff(lineage, now)?.Error.Kind == ErrorKind.RateLimited;
        return progress.AsksForNews && lineage.AwaitsReview && !isRateLimited;
    }

    private static PlannedAction NextTowardsIssuing(LineageSnapshot lineage, RunProgress progress, DateTimeOffset now)
    {
        var certificate = lineage.State.Certificate;
        var wouldReuseKey =
            lineage.ReusesKey && lineage.Pending is null && certificate is { RevokedAt: null, Unusable: false };
        if (wouldReuseKey && !progress.HasCheckedRevocation && !progress.HasAskedCa)
            return new PlannedAction.CheckRevocation();

        // The hooks hear of a revocation while that certificate is still the current one.
        if (certificate?.RevokedAt is not null && NextDelivery(lineage, progress, now) is { } delivery)
            return delivery;

        return new PlannedAction.Issue(IssueRule.GetReason(lineage, now), lineage.Request.Names.Count);
    }

    private static DateTimeOffset? GetAdviceTime(LineageSnapshot lineage, DateTimeOffset now)
    {
        // A certificate that is not renewed may still be served, so it is watched for revocation too.
        if (lineage.State.Certificate?.IsGoodAt(now) != true)
            return null;

        return StoredTimes.GetPollTime(lineage.State.AskCaAt, now);
    }

    private static bool ShouldDiscardKey(LineageSnapshot lineage, DateTimeOffset now)
    {
        if (!lineage.IsActive || !lineage.Renewal.DiscardsKey)
            return false;
        if (lineage.State.Certificate is not { KeyDiscarded: false, KeyName: null, IsForeign: false } certificate)
            return false;

        var storeHasKey = certificate.Request.Csr is null || lineage.SuppliedKey is not null;
        return storeHasKey && certificate.IsGoodAt(now) && new DeliveryPlan(lineage, now).IsDoneEverywhere();
    }
}
