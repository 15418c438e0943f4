using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>Decides what becomes of the lineages that a renewal's source has stopped giving, or gives again.</summary>
internal static class TidyRule
{
    public static bool IsNeeded(RenewalSnapshot renewal, DateTimeOffset now)
    {
        // Without a good answer from the source, it is not known what is wanted.
        if (!renewal.IsActive || renewal.InputErrors.Count > 0)
            return false;

        var hasReturned = renewal.Lineages.Any(lineage => lineage.State.Dropped);
        return hasReturned || renewal.Unwanted.Any(unwanted => !unwanted.Dropped || CanForget(renewal, unwanted, now));
    }

    /// <summary>
    /// An unwanted lineage is kept while its certificate is valid, or stands in for a new lineage's first.
    /// </summary>
    public static bool CanForget(RenewalSnapshot renewal, LineageState unwanted, DateTimeOffset now)
    {
        if (unwanted.Certificate is not { } certificate)
            return true;

        return certificate.NotAfter <= now
            && renewal.Lineages.All(lineage => renewal.FindPreviousCertificate(lineage) != certificate);
    }
}
