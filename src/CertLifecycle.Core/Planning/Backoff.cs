using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>How long to wait after a failure.</summary>
internal static class Backoff
{
    public static readonly TimeSpan LongestRetryAfter = TimeSpan.FromDays(8);

    /// <param name="earlier">The failures before this one.</param>
    /// <param name="error">This failure.</param>
    /// <param name="notAfter">When the installed certificate ends. Waits shrink towards it.</param>
    /// <param name="now">The time of this failure.</param>
    /// <param name="draw">From 0 to 1. It keeps renewals that failed together from retrying together.</param>
    public static Failure After(
        Failure? earlier,
        RenewalError error,
        DateTimeOffset? notAfter,
        DateTimeOffset now,
        double draw
    )
    {
        var count = Math.Min(earlier?.Count ?? 0, 1_000_000) + 1;

        var isCharged = error.Kind is ErrorKind.Validation or ErrorKind.Rejected or ErrorKind.RateLimited;
        var charged = Math.Min(earlier?.Charged ?? 0, 1_000_000) + (isCharged ? 1 : 0);

        // Failed validations and refused orders count against a CA's limits; reaching for a CA that is down does not.
        // "Shortest" keeps two validators under Let's Encrypt's one failed authorization in twelve minutes.
        var (first, factor, shortest, longest) = error.Kind switch
        {
            ErrorKind.Validation => (TimeSpan.FromMinutes(2), 8, TimeSpan.FromMinutes(30), TimeSpan.FromHours(24)),
            ErrorKind.Rejected or ErrorKind.RateLimited => (
                TimeSpan.FromHours(1),
                4,
                TimeSpan.FromHours(1),
                TimeSpan.FromHours(24)
            ),
            ErrorKind.Delivery => (TimeSpan.FromSeconds(30), 3, TimeSpan.FromMinutes(1), TimeSpan.FromHours(1)),
            _ => (TimeSpan.FromMinutes(1), 3, TimeSpan.FromMinutes(1), TimeSpan.FromHours(1)),
        };
        if (notAfter > now)
            longest = Times.Clamp((notAfter.Value - now) / 8, shortest, longest);

        var wait =
            Times.Min(first * Math.Pow(factor, Math.Clamp((isCharged ? charged : count) - 1, 0, 6)), longest)
            * (1 + (draw / 10));
        if (error.RetryAfter is { } told)
        {
            var toldWait = Times.Clamp(told - now, TimeSpan.FromSeconds(1), LongestRetryAfter);
            wait = error.Kind == ErrorKind.RateLimited ? toldWait : Times.Max(wait, toldWait);
        }

        return new Failure(count, now, now + wait, error, Charged: charged);
    }

    /// <summary>
    /// A failure dated in the future was recorded under a wrong clock, and must not hold work up until then.
    /// </summary>
    public static DateTimeOffset RetryTime(this Failure failure, DateTimeOffset now) =>
        failure.At > now + TimeSpan.FromHours(1) ? now : failure.RetryAt;
}
