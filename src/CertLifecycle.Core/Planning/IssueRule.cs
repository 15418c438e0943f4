using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>
/// Decides when the issuer is called: at the due time, unless a request, a back-off or the daily window says otherwise.
/// </summary>
internal static class IssueRule
{
    // If something removes an output every time, a discarded key must not cause an order at every check.
    private static readonly TimeSpan PauseAfterKeyNotKept = TimeSpan.FromDays(2);

    public static Due GetDue(LineageSnapshot lineage, DateTimeOffset now)
    {
        var certificate = lineage.State.Certificate;
        var wanted = certificate is null ? lineage.Request : lineage.GetRequestToCompareWith(certificate.Request);
        var due = DueRule.Decide(wanted, lineage.State, lineage.Renewal.Schedule, now);
        due = BringForward(due, lineage, now);
        if (certificate is not { KeyDiscarded: true } || !new DeliveryPlan(lineage, now).NeedsDiscardedKey())
            return due;

        var forNewKey =
            certificate.Reason == RenewalReason.KeyNotKept
                ? certificate.AsOf(now).ObtainedAt + PauseAfterKeyNotKept
                : now;
        return forNewKey < due.At ? new Due(RenewalReason.KeyNotKept, forNewKey) : due;
    }

    public static bool IsDue(LineageSnapshot lineage, DateTimeOffset now) => GetDue(lineage, now).At <= now;

    /// <summary>Why the issuer is called now.</summary>
    public static RenewalReason GetReason(LineageSnapshot lineage, DateTimeOffset now)
    {
        if (lineage.Pending is { } pending)
            return pending.Reason;

        var due = GetDue(lineage, now);
        return due.At <= now ? due.Reason : RenewalReason.Forced;
    }

    /// <summary>Why the last attempt gave nothing, if a certificate is still wanted with the same settings.</summary>
    public static Failure? GetBackoff(LineageSnapshot lineage, DateTimeOffset now)
    {
        if (!lineage.IsActive || lineage.State.Failure is not { IsPast: false } failure)
            return null;

        var settings = failure.Error.Kind switch
        {
            // A person has declined the request itself, so no other setting makes it worth repeating.
            ErrorKind.Declined => lineage.Request.GetHash(),
            ErrorKind.Delivery => lineage.OutputSettings,
            _ => lineage.IssueSettings,
        };
        if (lineage.State.FailedSettings != settings)
            return null;

        return lineage.Pending is not null || IsDue(lineage, now) ? failure : null;
    }

    /// <summary>The back-off, unless it only keeps under the CA's limits.</summary>
    public static Failure? GetStandingFailure(LineageSnapshot lineage, DateTimeOffset now) =>
        GetBackoff(lineage, now) is { IsPacing: false } failure ? failure : null;

    public static bool IsDeclined(LineageSnapshot lineage, DateTimeOffset now) =>
        lineage.Pending is null && GetBackoff(lineage, now)?.Error.Kind == ErrorKind.Declined;

    /// <summary>When the issuer is to be called next. Null if only the user can make that happen.</summary>
    public static DateTimeOffset? GetIssueTime(LineageSnapshot lineage, DateTimeOffset now)
    {
        if (!lineage.IsActive || IsDeclined(lineage, now))
            return null;

        DateTimeOffset? retryAt = GetBackoff(lineage, now) is { } failure ? GetRetryTime(lineage, failure, now) : null;
        if (lineage.Pending is { } pending)
            return retryAt ?? StoredTimes.GetPollTime(pending.CheckAt, now);

        var due = GetDue(lineage, now);
        return KeepToDailyWindow(lineage, due, retryAt ?? due.At, now);
    }

    // RFC 9773 section 4.2. A certificate is used for a quarter of its life first, or a timer with a long period that is
    // also run by hand would renew at every run.
    private static Due BringForward(Due due, LineageSnapshot lineage, DateTimeOffset now)
    {
        if (
            !due.IsRoutine
            || lineage.Lookahead <= TimeSpan.Zero
            || lineage.State.Certificate?.AsOf(now) is not { } certificate
        )
        {
            return due;
        }

        var earliest = certificate.ObtainedAt + ((certificate.NotAfter - certificate.ObtainedAt) / 4);
        var early = due.At - Times.Min(lineage.Lookahead, certificate.GetLifetime());
        return due with { At = Times.Min(due.At, Times.Max(early, earliest)) };
    }

    // Looking at the outputs again costs the CA nothing, and a restart usually follows the fix of a path or a permission.
    private static DateTimeOffset GetRetryTime(LineageSnapshot lineage, Failure failure, DateTimeOffset now) =>
        failure.Error.Kind == ErrorKind.Delivery && failure.At < lineage.ProcessStartedAt
            ? now
            : StoredTimes.GetRetryTime(failure, now);

    private static DateTimeOffset KeepToDailyWindow(
        LineageSnapshot lineage,
        Due due,
        DateTimeOffset wanted,
        DateTimeOffset now
    )
    {
        if (lineage.Window is not { } window || lineage.State.Certificate is not { } certificate || !due.IsRoutine)
            return wanted;

        // Waiting may use up half of the remaining validity, and must not miss the CA's own window.
        var latest = due.At + ((certificate.ValidUntil - due.At) / 2);
        if (due.Reason == RenewalReason.CaSchedule)
            latest = Times.Min(latest, lineage.State.Window!.End);

        return window.Defer(Times.Max(wanted, now), certificate.Jitter, latest);
    }
}
