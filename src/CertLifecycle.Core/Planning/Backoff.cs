using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>How long to wait after a failure.</summary>
internal static class Backoff
{
    public static readonly TimeSpan LongestRetryAfter = TimeSpan.FromDays(8);

    private const int MaxCount = 1_000_000;
    private const int MaxExponent = 6;

    private static readonly TimeSpan LapsesAfter = TimeSpan.FromDays(7);
    private static readonly TimeSpan LongestWaitOfLapsed = TimeSpan.FromDays(14);
    private static readonly TimeSpan LongestFreeWaitOfLapsed = TimeSpan.FromDays(1);

    // Its lowest cap keeps two validators under Let's Encrypt's rate of one failed authorization in twelve minutes.
    private static readonly Curve AfterValidation = new(
        First: TimeSpan.FromMinutes(2),
        Factor: 8,
        LowestCap: TimeSpan.FromMinutes(30),
        Cap: TimeSpan.FromHours(24)
    );
    private static readonly Curve AfterRefusal = new(
        First: TimeSpan.FromHours(1),
        Factor: 4,
        LowestCap: TimeSpan.FromHours(1),
        Cap: TimeSpan.FromHours(24)
    );
    private static readonly Curve AfterDelivery = new(
        First: TimeSpan.FromSeconds(30),
        Factor: 3,
        LowestCap: TimeSpan.FromMinutes(1),
        Cap: TimeSpan.FromHours(1)
    );
    private static readonly Curve AfterOutage = new(
        First: TimeSpan.FromMinutes(1),
        Factor: 3,
        LowestCap: TimeSpan.FromMinutes(1),
        Cap: TimeSpan.FromHours(1)
    );

    /// <param name="earlier">The failures before this one.</param>
    /// <param name="error">This failure.</param>
    /// <param name="notAfter">When the installed certificate ends. Waits get shorter as that comes near.</param>
    /// <param name="now">The time of this failure.</param>
    /// <param name="jitter">From 0 to 1. It keeps renewals that failed together from retrying together.</param>
    public static Failure After(
        Failure? earlier,
        RenewalError error,
        DateTimeOffset? notAfter,
        DateTimeOffset now,
        double jitter
    )
    {
        // Failed validations and refused orders count against a CA's limits. Trying a CA that is down does not.
        var isCharged = error.Kind is ErrorKind.Validation or ErrorKind.Rejected or ErrorKind.RateLimited;
        var count = Math.Min(earlier?.Count ?? 0, MaxCount) + 1;
        var charged = Math.Min(earlier?.Charged ?? 0, MaxCount) + (isCharged ? 1 : 0);

        var since = earlier is { Count: > 0 } ? Times.Min(earlier.Since ?? earlier.At, now) : (DateTimeOffset?)null;
        var wait = CurveFor(error.Kind).GetWait(isCharged ? charged : count, notAfter - now);
        var hasValidCertificate = notAfter > now;
        if (!hasValidCertificate && error.Kind != ErrorKind.Delivery && (isCharged ? charged : count) > MaxExponent)
            wait = Times.Max(wait, GetWaitOfLapsed(now - (since ?? now), now - notAfter, isCharged));

        wait *= 1 + (jitter / 10);
        if (error.RetryAfter is { } retryAfter)
        {
            var caWait = Times.Clamp(retryAfter - now, TimeSpan.FromSeconds(1), LongestRetryAfter);
            wait = error.Kind == ErrorKind.RateLimited ? caWait : Times.Max(wait, caWait);
        }

        return new Failure(count, now, now + wait, error, Charged: charged) { Since = since };
    }

    /// <summary>A wait that keeps under the CA's limits. It counts as no failure.</summary>
    public static Failure ForPacing(Failure? earlier, RenewalError reason, DateTimeOffset now) =>
        new(earlier?.Count ?? 0, now, reason.RetryAfter!.Value, reason, IsPacing: true, earlier?.Charged ?? 0)
        {
            Since = earlier?.Since,
        };

    // A name that has been without a certificate for weeks has most likely gone, so its attempts thin out.
    private static TimeSpan GetWaitOfLapsed(TimeSpan failingFor, TimeSpan? expiredFor, bool isCharged)
    {
        var lapsedFor = Times.Min(failingFor, expiredFor ?? failingFor);
        if (lapsedFor < LapsesAfter)
            return TimeSpan.Zero;

        return isCharged
            ? Times.Min(lapsedFor / 3, LongestWaitOfLapsed)
            : Times.Min(lapsedFor / 30, LongestFreeWaitOfLapsed);
    }

    private static Curve CurveFor(ErrorKind kind) =>
        kind switch
        {
            ErrorKind.Validation => AfterValidation,
            ErrorKind.Rejected or ErrorKind.RateLimited => AfterRefusal,
            ErrorKind.Delivery => AfterDelivery,
            _ => AfterOutage,
        };

    private sealed record Curve(TimeSpan First, int Factor, TimeSpan LowestCap, TimeSpan Cap)
    {
        public TimeSpan GetWait(int failures, TimeSpan? validityLeft)
        {
            var cap = validityLeft > TimeSpan.Zero ? Times.Clamp(validityLeft.Value / 8, LowestCap, Cap) : Cap;
            return Times.Min(First * Math.Pow(Factor, Math.Clamp(failures - 1, 0, MaxExponent)), cap);
        }
    }
}
