namespace CertLifecycle.Planning;

/// <summary>A certificate in use, with the time from which its end is worth a warning.</summary>
internal sealed record Expiry(string Thumbprint, string MainName, DateTimeOffset NotAfter, DateTimeOffset NearAt)
{
    private static readonly TimeSpan LongAgo = TimeSpan.FromDays(30);

    /// <summary>It ended so long ago that its name has most likely gone for good.</summary>
    public bool HasLapsed(DateTimeOffset now) => NotAfter + LongAgo <= now;

    /// <summary>The one to watch: the first that needs a warning. One that has lapsed does not hide the others.</summary>
    public static Expiry? ChooseFirst(IEnumerable<Expiry> expiries, DateTimeOffset now)
    {
        var sorted = expiries.OrderBy(expiry => expiry.NearAt).ToList();
        var troubled = sorted.FindAll(expiry => expiry.NearAt <= now && !expiry.HasLapsed(now));
        return troubled.MinBy(expiry => expiry.NotAfter) ?? sorted.FirstOrDefault();
    }
}

/// <summary>Something that needs a look although nothing fails.</summary>
/// <param name="Key">The notifiers hear once of each key.</param>
/// <param name="Message">The thing, the cause and the way out.</param>
internal sealed record Warning(string Key, string Message);

/// <summary>How a renewal stood when it was last checked. Health, metrics and notices are made from this.</summary>
internal sealed record RenewalSummary(
    string Id,
    string FriendlyName,
    RenewalCondition Condition,
    IReadOnlyList<RenewalError> Errors
)
{
    /// <summary>Of its certificates in use, the one to watch.</summary>
    public Expiry? Expiry { get; init; }

    /// <summary>One of its certificates in use is valid.</summary>
    public bool ServesAny { get; init; }

    /// <summary>The page on which the CA explains why it wants a certificate renewed.</summary>
    public string? ExplanationUrl { get; init; }

    public bool LacksCertificate { get; init; }

    public IReadOnlyList<Warning> Warnings { get; init; } = [];

    public required IReadOnlyList<CertificateSummary> Certificates { get; init; }

    /// <summary>The failure is in the shared state, and not this machine's alone.</summary>
    public bool FailsOnEveryNode { get; init; }

    /// <summary>It has a sink or hook that every machine must run.</summary>
    public bool DeliversOnEachNode { get; init; }

    /// <summary>Returns null unless the end is near.</summary>
    public string? DescribeExpiry(DateTimeOffset now)
    {
        if (Expiry is not { } expiry || expiry.NearAt > now)
            return null;

        var verb = expiry.NotAfter <= now ? "expired" : "expires";
        var advice = Condition switch
        {
            RenewalCondition.Paused =>
                " The renewal is paused: resume it, or cancel it if the certificate is not needed.",
            RenewalCondition.Retired =>
                " The renewal is retired: define it again, or cancel it if the certificate is not needed.",
            _ => "",
        };
        return $"Renewal {Id}: the certificate for {expiry.MainName} {verb} at {expiry.NotAfter:u} and is not replaced yet.{advice}";
    }

    /// <summary>The errors for a caller, to whom a certificate that has expired in use is a failure whatever its cause.</summary>
    public IReadOnlyList<RenewalError> ListErrorsWithExpiry(DateTimeOffset now) =>
        Errors.Count == 0 && Expiry?.NotAfter <= now
            ? [new RenewalError(ErrorKind.Unavailable, DescribeExpiry(now)!)]
            : Errors;
}
