namespace CertLifecycle.Planning;

/// <summary>A certificate in use, with the time from which its end is worth a warning.</summary>
internal sealed record Expiry(string Thumbprint, string MainName, DateTimeOffset NotAfter, DateTimeOffset NearAt);

/// <summary>How a renewal stood when it was last checked. Health, metrics and notices are made from this.</summary>
internal sealed record RenewalSummary(
    string Id,
    string FriendlyName,
    RenewalCondition Condition,
    IReadOnlyList<RenewalError> Errors
)
{
    /// <summary>Of its certificates, the first to need a warning. Null if it is paused or retired.</summary>
    public Expiry? Expiry { get; init; }

    public bool LacksCertificate { get; init; }

    public required IReadOnlyList<CertificateSummary> Certificates { get; init; }

    /// <summary>The failure is in the shared state, and not this machine's alone.</summary>
    public bool FailsOnEveryNode { get; init; }

    /// <summary>Returns null unless the end is near.</summary>
    public string? DescribeExpiry(DateTimeOffset now)
    {
        if (Expiry is not { } expiry || expiry.NearAt > now)
            return null;

        var verb = expiry.NotAfter <= now ? "expired" : "expires";
        return $"Renewal {Id}: the certificate for {expiry.MainName} {verb} at {expiry.NotAfter:u} and is not replaced yet.";
    }
}
