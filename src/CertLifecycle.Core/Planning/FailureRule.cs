using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>Decides what follows when an issuer gives no certificate.</summary>
internal static class FailureRule
{
    private const int FailuresBeforeFallback = 3;

    private static readonly TimeSpan LongestWaitWithoutCertificate = TimeSpan.FromHours(2);

    /// <param name="lineage">The lineage as the failures have left it.</param>
    /// <param name="failures">Those of the issuers that this run has tried, in order.</param>
    /// <param name="hadWaited">The run began with a request that had been waited for.</param>
    public static bool MayTryNextIssuer(LineageSnapshot lineage, IReadOnlyList<Failure> failures, bool hadWaited)
    {
        // Another CA is no way round an operator's refusal, and its order would take the place of a request under
        // review.
        if (failures[^1].Error.Kind == ErrorKind.Declined || lineage.AwaitsReview)
            return false;

        // If a long wait has come to nothing, there is no time for two more.
        var waitedInVain = hadWaited && lineage.State.Pending is null;
        return waitedInVain || IsPersistent(failures[0], lineage.State.Certificate);
    }

    /// <summary>
    /// The next attempt comes when any of the CAs is worth one. A rate limit at another still holds by itself.
    /// </summary>
    public static Failure Combine(IReadOnlyList<Failure> failures)
    {
        var main = failures.FirstOrDefault(failure => !failure.IsPacing) ?? failures[0];
        return main with
        {
            RetryAt = failures.Min(failure => failure.RetryAt),
            Charged = failures.Max(failure => failure.Charged),
        };
    }

    /// <summary>Holds a declined request back until the user asks, and returns the error that says so.</summary>
    public static (RenewalError Error, Transition Transition) Decline(
        LineageSnapshot lineage,
        RenewalError error,
        DateTimeOffset now
    )
    {
        // A forced request that was not due says nothing about the renewal that will be.
        if (!IssueRule.IsDue(lineage, now))
            return (error, state => state.ClearFailure());

        var standing = error with
        {
            Message = $"{error.Message} It is not asked for again until you force the renewal.",
        };
        return (standing, state => state.Fail(new Failure(1, now, now, standing), lineage.Request.GetHash()));
    }

    // It has failed again and again, or its next attempt is too far away.
    private static bool IsPersistent(Failure failure, CertificateFacts? certificate)
    {
        if (failure.Error.Kind == ErrorKind.Store)
            return false;
        if (failure.Count >= FailuresBeforeFallback && !failure.IsPacing)
            return true;

        var longestWait =
            certificate?.IsGoodAt(failure.At) == true
                ? (certificate.NotAfter - failure.At) / 2
                : LongestWaitWithoutCertificate;
        return failure.RetryAt - failure.At > longestWait;
    }
}
