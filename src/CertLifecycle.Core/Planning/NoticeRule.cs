using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>A notification that a notifier has yet to get.</summary>
internal sealed record OwedNotice(NotificationKind Kind, Warning? Warning = null);

/// <summary>Decides which notifications are owed, from how a renewal stands and what has been sent.</summary>
internal static class NoticeRule
{
    // A renewal that is split may have the same trouble hundreds of times.
    private const int MaxWarnings = 5;

    // Only the machine that failed announces the recovery, unless it has not been heard of for this long.
    private static readonly TimeSpan FailingNodeTimeout = TimeSpan.FromDays(2);

    /// <summary>
    /// Identifies the warning of expiry that is in force, so that each is sent once. Null if none is.
    /// </summary>
    public static string? GetExpiryWarning(RenewalSummary renewal, DateTimeOffset now)
    {
        if (renewal.Expiry is not { } expiry || expiry.NearAt > now)
            return null;

        var stage = expiry.NotAfter <= now ? "expired" : "near";
        return $"{expiry.Thumbprint} {stage}";
    }

    public static IEnumerable<OwedNotice> ListOwed(
        NoticeRecord sent,
        string notifier,
        RenewalSummary renewal,
        string node,
        DateTimeOffset now
    )
    {
        var knowsOfFailure = sent.ToldOfFailure.Contains(notifier);
        if (renewal.Errors.Count > 0 && !knowsOfFailure)
            yield return new OwedNotice(NotificationKind.Failure);

        // Pausing a renewal, or changing it so that it is to be tried again, has mended nothing yet.
        var works = renewal is { Errors: [], Condition: RenewalCondition.Valid };
        var mayAnnounceRecovery =
            sent.FailingNode is null || sent.FailingNode == node || now - sent.FailingSeenAt > FailingNodeTimeout;
        if (knowsOfFailure && works && mayAnnounceRecovery)
            yield return new OwedNotice(NotificationKind.Recovery);

        if (GetExpiryWarning(renewal, now) is { } key && !sent.HasTold(notifier, key))
            yield return new OwedNotice(NotificationKind.NearExpiry, new Warning(key, renewal.DescribeExpiry(now)!));

        foreach (
            var warning in renewal.Warnings.Take(MaxWarnings).Where(warning => !sent.HasTold(notifier, warning.Key))
        )
        {
            yield return new OwedNotice(NotificationKind.Warning, warning);
        }
    }

    /// <summary>A machine that still fails says so in time, or another would announce the recovery.</summary>
    public static bool MustConfirmFailure(NoticeRecord sent, RenewalSummary renewal, string node, DateTimeOffset now) =>
        renewal.Errors.Count > 0 && sent.FailingNode == node && now - sent.FailingSeenAt > FailingNodeTimeout / 2;
}
