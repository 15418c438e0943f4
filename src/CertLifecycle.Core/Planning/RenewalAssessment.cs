using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>Says how a renewal stands, for a run's result, the status, health and notices.</summary>
internal static class RenewalAssessment
{
    public static RenewalCondition GetCondition(RenewalSnapshot renewal, DateTimeOffset now) =>
        GetOverridingCondition(renewal)
        ?? renewal.Lineages.Select(lineage => LineageAssessment.GetCondition(lineage, now)).DefaultIfEmpty().Max();

    public static List<RenewalError> ListErrors(RenewalSnapshot renewal, DateTimeOffset now) =>
        [.. renewal.InputErrors, .. renewal.Lineages.SelectMany(lineage => LineageAssessment.ListErrors(lineage, now))];

    /// <summary>The result of a run that did nothing.</summary>
    public static RenewalResult ToResult(RenewalSnapshot renewal, DateTimeOffset now)
    {
        var errors = ListErrors(renewal, now);
        var waiting = renewal.Lineages.Where(lineage => lineage.IsActive && lineage.Pending is not null);
        return new RenewalResult
        {
            Id = renewal.Id,
            Outcome = GetIdleOutcome(renewal, hasErrors: errors.Count > 0, now),
            Errors = errors,
            Pending =
            [
                .. waiting
                    .Select(lineage => LineageAssessment.DescribeRequest(renewal.Id, lineage.State))
                    .OfType<PendingRequest>(),
            ],
            NextRunAt = Planner.GetNextRun(renewal, now),
        };
    }

    public static RenewalSummary ToSummary(RenewalSnapshot renewal, TimeSpan warningPeriod, DateTimeOffset now)
    {
        var condition = GetCondition(renewal, now);
        var friendlyName = renewal.Renewal.FriendlyName;
        List<CertificateSummary> certificates =
        [
            .. renewal.Lineages.Select(lineage => Summarize(renewal, lineage, now)),
        ];
        if (certificates.Count == 0)
        {
            certificates.Add(
                new CertificateSummary
                {
                    RenewalId = renewal.Id,
                    FriendlyName = friendlyName,
                    Condition = condition,
                }
            );
        }

        return new RenewalSummary(renewal.Id, friendlyName, condition, ListErrors(renewal, now))
        {
            Expiry = renewal.IsActive ? GetFirstExpiry(renewal, warningPeriod, now) : null,
            Certificates = [.. certificates],
            LacksCertificate =
                renewal.IsActive
                && renewal.Lineages.Any(lineage => lineage.State.Certificate is null or { RevokedAt: not null }),
            FailsOnEveryNode = renewal.Lineages.Any(lineage => IssueRule.GetStandingFailure(lineage, now) is not null),
        };
    }

    /// <summary>The condition that holds for all its lineages, however each of them stands.</summary>
    private static RenewalCondition? GetOverridingCondition(RenewalSnapshot renewal) =>
        renewal switch
        {
            { Inactive: RenewalOutcome.Paused } => RenewalCondition.Paused,
            { Inactive: RenewalOutcome.Retired } => RenewalCondition.Retired,
            { InputErrors.Count: > 0 } => RenewalCondition.Failing,
            _ => null,
        };

    private static RenewalOutcome GetIdleOutcome(RenewalSnapshot renewal, bool hasErrors, DateTimeOffset now)
    {
        if (renewal.InputErrors.Count > 0)
            return RenewalOutcome.Failed;
        if (renewal.Lineages.Any(lineage => IssueRule.IsDeclined(lineage, now)))
            return RenewalOutcome.Declined;
        if (hasErrors)
            return RenewalOutcome.BackingOff;
        if (renewal.Inactive is { } inactive)
            return inactive;
        if (renewal.Lineages.Any(lineage => IssueRule.GetBackoff(lineage, now) is not null))
            return RenewalOutcome.Deferred;

        return renewal.Lineages.Any(lineage => lineage.Pending is not null)
            ? RenewalOutcome.Pending
            : RenewalOutcome.UpToDate;
    }

    private static Expiry? GetFirstExpiry(RenewalSnapshot renewal, TimeSpan warningPeriod, DateTimeOffset now) =>
        renewal
            .Lineages.Select(lineage =>
                LineageAssessment.FindCertificateInUse(lineage, now) ?? renewal.FindPreviousCertificate(lineage)
            )
            .OfType<CertificateFacts>()
            .Select(certificate => LineageAssessment.GetExpiry(certificate, renewal.Renewal.Schedule, warningPeriod))
            .MinBy(expiry => expiry.NearAt);

    private static CertificateSummary Summarize(RenewalSnapshot renewal, LineageSnapshot lineage, DateTimeOffset now) =>
        new()
        {
            RenewalId = renewal.Id,
            FriendlyName = renewal.Renewal.FriendlyName,
            Condition = GetOverridingCondition(renewal) ?? LineageAssessment.GetCondition(lineage, now),
            Names = lineage.Request.Names,
            NotBefore = lineage.State.Certificate?.NotBefore,
            NotAfter = lineage.State.Certificate?.NotAfter,
            DueAt = renewal.IsActive ? IssueRule.GetDue(lineage, now).At : null,
        };
}
