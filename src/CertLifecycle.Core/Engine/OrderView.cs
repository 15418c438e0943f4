using CertLifecycle.Policy;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Decides, for one order, what is missing and when to do it. It does no I/O.</summary>
internal sealed class OrderView
{
    public required OrderState State { get; init; }

    /// <summary>What is wanted.</summary>
    public required OrderRequest Request { get; init; }

    public required RenewalSchedule Schedule { get; init; }

    /// <summary>A hash of all that an attempt to issue depends on.</summary>
    public required string IssueSettings { get; init; }

    public required DeliveryPlan Deliveries { get; init; }

    /// <summary>False when the renewal is paused or retired.</summary>
    public required bool IsActive { get; init; }

    /// <summary>The request with the CA, unless something else is wanted by now.</summary>
    public PendingOrder? Pending => State.Pending is { } pending && pending.Request.Matches(Request) ? pending : null;

    public Due GetDue(DateTimeOffset now) => DueRule.Decide(Request, State, Schedule, now);

    /// <summary>The last failure, if an issuance with those same settings is still wanted.</summary>
    public Failure? GetStandingFailure(DateTimeOffset now) =>
        IsActive && State.FailedSettings == IssueSettings && (Pending is not null || GetDue(now).At <= now) ? State.Failure : null;

    /// <summary>When the issuer is to be called next.</summary>
    public DateTimeOffset? GetIssueTime(DateTimeOffset now) =>
        !IsActive ? null : GetStandingFailure(now)?.RetryTime(now) ?? (Pending is { } pending ? Within(pending.CheckAt, now) : GetDue(now).At);

    /// <summary>When to ask the CA about the current certificate, if at all.</summary>
    public DateTimeOffset? GetAdviceTime(DateTimeOffset now) =>
        IsActive && State.Certificate?.IsGoodAt(now) == true && Schedule.RenewalDisableServerSchedule != true ? Within(State.AskCaAt, now) : null;

    public DateTimeOffset? GetNextRun(DateTimeOffset now) => Times.Earliest(GetIssueTime(now), GetAdviceTime(now), Deliveries.GetNextRun(now));

    public IEnumerable<RenewalError> GetErrors(DateTimeOffset now) =>
        Deliveries.List(now).Select(delivery => delivery.Failure).Prepend(GetStandingFailure(now)).OfType<Failure>().Select(failure => failure.Error);

    public RenewalCondition GetCondition(DateTimeOffset now) =>
        GetStandingFailure(now) is not null ? RenewalCondition.Failing
        : Deliveries.List(now).Any(delivery => !delivery.IsDone) ? RenewalCondition.NotInstalled
        : Pending is not null ? RenewalCondition.Pending
        : GetDue(now).At <= now ? RenewalCondition.Due
        : RenewalCondition.Valid;

    // These waits are at most a day when they are set. One far beyond that was set under a wrong clock.
    private static DateTimeOffset Within(DateTimeOffset? at, DateTimeOffset now) => at is { } time && time <= now + TimeSpan.FromDays(2) ? time : now;
}
