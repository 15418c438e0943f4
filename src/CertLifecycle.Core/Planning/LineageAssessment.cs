using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>Says how one lineage stands, by the same rules that the planner acts on.</summary>
internal static class LineageAssessment
{
    public static RenewalCondition GetCondition(LineageSnapshot lineage, DateTimeOffset now)
    {
        if (IssueRule.GetStandingFailure(lineage, now) is not null)
            return RenewalCondition.Failing;
        if (new DeliveryPlan(lineage, now).Required.Any(delivery => !delivery.IsDone))
            return RenewalCondition.NotInstalled;
        if (lineage.Pending is not null)
            return RenewalCondition.Pending;

        return IssueRule.IsDue(lineage, now) ? RenewalCondition.Due : RenewalCondition.Valid;
    }

    public static IEnumerable<RenewalError> ListErrors(LineageSnapshot lineage, DateTimeOffset now)
    {
        if (IssueRule.GetStandingFailure(lineage, now) is { } issuance)
            yield return issuance.Error;

        var plan = new DeliveryPlan(lineage, now);
        foreach (var failure in plan.Required.Select(delivery => delivery.Failure).OfType<Failure>())
            yield return failure.Error;

        if (!plan.NeedsDiscardedKey())
            yield break;

        var dueAt = IssueRule.GetDue(lineage, now).At;
        if (dueAt > now)
        {
            yield return new RenewalError(
                ErrorKind.Delivery,
                "An output is missing or out of date, and its key was not kept, since ReuseDays is 0. "
                    + $"The next order is at {dueAt:u}; force one to have it sooner."
            );
        }
    }

    /// <summary>
    /// The certificate that clients most likely get: the previous one while the current cannot be delivered.
    /// </summary>
    public static CertificateFacts? FindCertificateInUse(LineageSnapshot lineage, DateTimeOffset now)
    {
        var installing = new DeliveryPlan(lineage, now).Required.Where(delivery =>
            !delivery.Step.IsLast && delivery.Event != DeployEvent.Revoked
        );
        var isStuck = installing.Any(delivery => delivery.Failure is not null);
        return isStuck ? lineage.State.Previous ?? lineage.State.Certificate : lineage.State.Certificate;
    }

    public static Expiry GetExpiry(CertificateFacts certificate, RenewalSchedule schedule, TimeSpan warningPeriod)
    {
        var nearAt = certificate.NotAfter - Times.Min(warningPeriod, certificate.GetLifetime() / 4);

        // A schedule that renews late on purpose is warned only once half of its own margin is used up.
        var dueAt = DueRule.BySchedule(certificate, window: null, schedule).At;
        if (dueAt >= nearAt)
            nearAt = dueAt + ((certificate.NotAfter - dueAt) / 2);

        return new Expiry(certificate.Thumbprint, certificate.Request.MainName, certificate.NotAfter, nearAt);
    }

    /// <summary>The request that somebody waits for, if there is one.</summary>
    public static PendingRequest? DescribeRequest(string id, LineageState state)
    {
        // An ACME order that a failed run has left behind is the next attempt's affair, and nobody waits for it.
        if (state.Pending is not { } pending || pending is { CheckAt: null, Reviewer: null })
            return null;

        return new PendingRequest
        {
            RenewalId = id,
            OrderName = state.Name,
            Names = pending.Request.Names,
            Reference = pending.Reference,
            NeedsReview = pending.Reviewer is not null,
            Since = pending.Since,
            CheckAt = pending.CheckAt,
        };
    }
}
