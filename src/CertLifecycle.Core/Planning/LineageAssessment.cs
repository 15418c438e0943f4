using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>Says how one lineage stands, by the same rules that the planner acts on.</summary>
internal static class LineageAssessment
{
    public static RenewalCondition GetCondition(LineageSnapshot lineage, DateTimeOffset now)
    {
        if (IssueRule.GetStandingFailure(lineage, now) is not null || SubsetRule.Describe(lineage) is not null)
            return RenewalCondition.Failing;
        var plan = new DeliveryPlan(lineage, now);
        if (plan.Required.Any(delivery => !delivery.IsDone && !plan.IsKept(delivery)))
            return RenewalCondition.NotInstalled;
        if (lineage.Pending is not null)
            return RenewalCondition.Pending;

        return IssueRule.IsDue(lineage, now) ? RenewalCondition.Due : RenewalCondition.Valid;
    }

    public static IEnumerable<RenewalError> ListErrors(LineageSnapshot lineage, DateTimeOffset now)
    {
        if (IssueRule.GetStandingFailure(lineage, now) is { } issuance)
            yield return issuance.Error;
        if (SubsetRule.Describe(lineage) is { } leftOut)
            yield return leftOut;

        var plan = new DeliveryPlan(lineage, now);
        foreach (var delivery in plan.Required.Where(delivery => !plan.IsKept(delivery)))
        {
            if ((delivery.Observed?.Error ?? delivery.Failure?.Error) is { } error)
                yield return error;
        }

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

    public static Expiry GetExpiry(
        CertificateFacts certificate,
        RenewalSchedule schedule,
        TimeSpan warningPeriod,
        DateTimeOffset now
    )
    {
        var end = certificate.ValidUntil;
        var nearAt = end - Times.Min(warningPeriod, certificate.GetLifetime() / 4);

        // A schedule that renews late on purpose is warned only once half of its own margin is used up.
        var dueAt = DueRule.BySchedule(certificate.AsOf(now), window: null, schedule).At;
        if (dueAt >= nearAt)
            nearAt = Times.Min(dueAt + ((end - dueAt) / 2), end);

        return new Expiry(certificate.Thumbprint, certificate.Request.MainName, end, nearAt);
    }

    /// <summary>For another client's certificate, of which only the end is known. Null if not even that is.</summary>
    public static Expiry? GetExpiry(ImportedCertificateRecord? imported, string name, TimeSpan warningPeriod)
    {
        if (imported is not { NotAfter: { } end })
            return null;

        var nearAt = Times.Max(end - warningPeriod, Times.Min(imported.DueAt + ((end - imported.DueAt) / 2), end));
        return new Expiry(imported.Thumbprint ?? $"{end:O}", imported.OrderName ?? name, end, nearAt);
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
