using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>Keeps a time that was stored under a wrong clock from holding work up.</summary>
internal static class StoredTimes
{
    // A wait for the CA is at most a day when it is set.
    private static readonly TimeSpan LongestPollWait = TimeSpan.FromDays(2);
    private static readonly TimeSpan ClockTolerance = TimeSpan.FromHours(1);

    /// <summary>When to ask the CA again: at once if no time is stored, or an impossible one.</summary>
    public static DateTimeOffset GetPollTime(DateTimeOffset? stored, DateTimeOffset now) =>
        stored is { } time && time <= now + LongestPollWait ? time : now;

    /// <summary>When to try again: at once if the failure is dated in the future.</summary>
    public static DateTimeOffset GetRetryTime(Failure failure, DateTimeOffset now) =>
        failure.At > now + ClockTolerance ? now : failure.RetryAt;
}
