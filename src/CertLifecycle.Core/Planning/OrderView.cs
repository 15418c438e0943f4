using CertLifecycle.Binding;
using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>Decides, for one order, what is missing and when to do it. It does no I/O.</summary>
internal sealed class OrderView
{
    public required LineageState State { get; init; }

    /// <summary>What is wanted, from the first issuer.</summary>
    public required IssueRequest Request { get; init; }

    /// <summary>The private key that came with a supplied signing request.</summary>
    public required byte[]? SuppliedKey { get; init; }

    public required BoundRenewal Renewal { get; init; }

    /// <summary>A hash of all that an attempt to issue depends on.</summary>
    public required string IssueSettings { get; init; }

    public required DeliveryPlan Deliveries { get; init; }

    public bool SharedHooksAreOff { get; init; }

    /// <summary>False when the renewal is paused or retired.</summary>
    public required bool IsActive { get; init; }

    /// <summary>Set for the background service, if it keeps to a window.</summary>
    public required DailyWindow? Window { get; init; }

    /// <summary>The certificate's record, or the store's key, is not the one that was last opened.</summary>
    public required bool NeedsVerifying { get; set; }

    /// <summary>The request with a CA, unless something else is wanted by now.</summary>
    public PendingIssuance? Pending =>
        State.Pending is { IsGivenUp: false } pending && IsWanted(pending.Request) ? pending : null;

    public bool AwaitsReview => IsActive && Pending?.Reviewer is not null;

    public bool IsWanted(IssueRequest request) => request.Matches(AsOf(request));

    public Due GetDue(DateTimeOffset now)
    {
        var certificate = State.Certificate;
        var due = DueRule.Decide(
            certificate is null ? Request : AsOf(certificate.Request),
            State,
            Renewal.Schedule,
            now
        );

        // If something removes the output every time, this must not become an order at every check.
        return
            Deliveries.NeedsKey(now)
            && (certificate!.Reason == RenewalReason.KeyNotKept ? certificate.ObtainedAt.AddDays(2) : now) is var at
            && at < due.At
            ? new Due(RenewalReason.KeyNotKept, at)
            : due;
    }

    /// <summary>Why the last attempt gave nothing, if an issuance with those same settings is still wanted.</summary>
    public Failure? GetWait(DateTimeOffset now) =>
        IsActive
        && State.Failure is { IsPast: false } failure
        && State.FailedSettings == (failure.Error.Kind == ErrorKind.Declined ? Request.GetHash() : IssueSettings)
        && (Pending is not null || GetDue(now).At <= now)
            ? State.Failure
            : null;

    public bool IsDeclined(DateTimeOffset now) => Pending is null && GetWait(now)?.Error.Kind == ErrorKind.Declined;

    public Failure? GetStandingFailure(DateTimeOffset now) =>
        GetWait(now) is { IsPacing: false } failure ? failure : null;

    /// <summary>When the issuer is to be called next.</summary>
    public DateTimeOffset? GetIssueTime(DateTimeOffset now)
    {
        if (!IsActive || IsDeclined(now))
            return null;

        var due = GetDue(now);
        var at = GetWait(now)?.RetryTime(now) ?? (Pending is { } pending ? Within(pending.CheckAt, now) : due.At);
        var isRoutine =
            due.Reason
            is RenewalReason.Age
                or RenewalReason.RemainingValidity
                or RenewalReason.Lifetime
                or RenewalReason.CaSchedule;
        if (Window is null || Pending is not null || !isRoutine || State.Certificate is not { } certificate)
            return at;

        // The window may cost half of the time that is left, and never the CA's own.
        var latest = due.At + ((certificate.NotAfter - due.At) / 2);
        return Window.Defer(
            Times.Max(at, now),
            certificate.Draw,
            due.Reason == RenewalReason.CaSchedule ? Times.Min(latest, State.Window!.End) : latest
        );
    }

    /// <summary>When to ask the CA about the current certificate, if at all.</summary>
    public DateTimeOffset? GetAdviceTime(DateTimeOffset now) =>
        IsActive && State.Certificate?.IsGoodAt(now) == true ? Within(State.AskCaAt, now) : null;

    public bool ShouldDiscardKey(DateTimeOffset now) =>
        IsActive
        && Renewal.DiscardsKey
        && State.Certificate is { KeyDiscarded: false, KeyName: null, IsForeign: false } certificate
        && certificate.IsGoodAt(now)
        && (certificate.Request.Csr is null || SuppliedKey is not null)
        && Deliveries.IsDoneEverywhere(now);

    public DateTimeOffset? GetNextRun(DateTimeOffset now) =>
        NeedsVerifying || ShouldDiscardKey(now)
            ? now
            : Times.Earliest(GetIssueTime(now), GetAdviceTime(now), Deliveries.GetNextRun(now));

    public IEnumerable<RenewalError> GetErrors(DateTimeOffset now) =>
        Deliveries
            .ListRequired(now)
            .Select(delivery => delivery.Failure)
            .Prepend(GetStandingFailure(now))
            .OfType<Failure>()
            .Select(failure => failure.Error)
            .Concat(
                Deliveries.NeedsKey(now) && GetDue(now).At is var at && at > now
                    ?
                    [
                        new RenewalError(
                            ErrorKind.Delivery,
                            $"An output is missing or out of date, and its key was not kept, since ReuseDays is 0. The next order is at {at:u}; force one to have it sooner."
                        ),
                    ]
                    : []
            );

    public RenewalCondition GetCondition(DateTimeOffset now) =>
        GetStandingFailure(now) is not null ? RenewalCondition.Failing
        : Deliveries.ListRequired(now).Any(delivery => !delivery.IsDone) ? RenewalCondition.NotInstalled
        : Pending is not null ? RenewalCondition.Pending
        : GetDue(now).At <= now ? RenewalCondition.Due
        : RenewalCondition.Valid;

    /// <summary>The certificate that is most likely in use, and from when on its end is worth a warning.</summary>
    public Expiry? GetExpiry(DateTimeOffset now, TimeSpan warning, CertificateFacts? forerunner)
    {
        var isStuck = Deliveries
            .ListRequired(now)
            .Any(delivery => delivery.Failure is not null && !delivery.IsLast && delivery.Event != DeployEvent.Revoked);
        if (((isStuck ? State.Previous : null) ?? State.Certificate ?? forerunner) is not { } certificate)
            return null;

        // A schedule that renews late on purpose gets half of its own margin first.
        var due = DueRule.BySchedule(certificate, null, Renewal.Schedule).At;
        var nearAt = certificate.NotAfter - Times.Min(warning, (certificate.NotAfter - certificate.NotBefore) / 4);
        return new Expiry(
            certificate.Thumbprint,
            certificate.Request.MainName,
            certificate.NotAfter,
            due < nearAt ? nearAt : due + ((certificate.NotAfter - due) / 2)
        );
    }

    // These waits are at most a day when they are set. One far beyond that was set under a wrong clock.
    private static DateTimeOffset Within(DateTimeOffset? at, DateTimeOffset now) =>
        at is { } time && time <= now + TimeSpan.FromDays(2) ? time : now;

    // What a fallback CA has issued is as good as the first CA's, until it is due.
    private IssueRequest AsOf(IssueRequest other) =>
        other.Issuer != Request.Issuer
        && Renewal.FallbackIssuers.Any(issuer => issuer.Instance.Identity == other.Issuer)
            ? Request with
            {
                Issuer = other.Issuer,
            }
            : Request;
}
