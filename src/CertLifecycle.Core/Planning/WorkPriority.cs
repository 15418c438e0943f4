namespace CertLifecycle.Planning;

/// <summary>
/// The order in which work is started, lowest first. Work that is not failing goes by the certificate's end. Behind
/// it comes the failing work: first for certificates that are still valid, and then by the number of failures, so
/// that each gets its turn.
/// </summary>
/// <param name="Failures">How often in a row it has failed.</param>
/// <param name="IsLapsed">It is failing, and has no valid certificate to lose.</param>
/// <param name="Urgency">Mostly the end of the certificate.</param>
internal readonly record struct WorkPriority(int Failures, bool IsLapsed, DateTimeOffset Urgency)
    : IComparable<WorkPriority>
{
    // A first certificate ranks like one that ends this soon: behind those about to expire, which are serving traffic.
    private static readonly TimeSpan UrgencyOfFirstCertificate = TimeSpan.FromHours(24);
    private static readonly TimeSpan UrgencyOfFirstRequest = TimeSpan.FromHours(12);

    public static WorkPriority Last => new(int.MaxValue, IsLapsed: true, DateTimeOffset.MaxValue);

    public bool IsFailing => Failures > 0;

    /// <summary>That of the most pressing lineage which has work.</summary>
    public static WorkPriority Of(RenewalSnapshot renewal, DateTimeOffset now)
    {
        var withWork = renewal.Lineages.Where(lineage => Planner.GetNextRun(lineage, now) <= now).ToList();
        var priorities = (withWork.Count > 0 ? withWork : renewal.Lineages).Select(lineage => Of(lineage, now));
        return priorities.DefaultIfEmpty(new WorkPriority(0, IsLapsed: false, now + UrgencyOfFirstCertificate)).Min();
    }

    public static WorkPriority Of(LineageSnapshot lineage, DateTimeOffset now)
    {
        var certificate = lineage.State.Certificate;
        var issueFailures = IssueRule.GetStandingFailure(lineage, now)?.Count ?? 0;
        var deliveryFailures = new DeliveryPlan(lineage, now).All.Max(delivery => delivery.Failure?.Count) ?? 0;
        var failures = Math.Max(issueFailures, deliveryFailures);

        var isLapsed = failures > 0 && (certificate is null || certificate.ValidUntil <= now);
        var firstUrgency = lineage.Pending is null ? UrgencyOfFirstCertificate : UrgencyOfFirstRequest;
        return new WorkPriority(failures, isLapsed, certificate?.ValidUntil ?? now + firstUrgency);
    }

    public int CompareTo(WorkPriority other) =>
        (IsLapsed, Failures, Urgency).CompareTo((other.IsLapsed, other.Failures, other.Urgency));
}
