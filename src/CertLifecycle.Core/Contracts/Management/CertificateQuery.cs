namespace CertLifecycle;

/// <summary>Which page of the certificates to return.</summary>
public sealed record CertificateQuery
{
    /// <summary>
    /// Text of up to 256 characters that an id, a friendly name, a name or a condition must contain, in any letter
    /// case.
    /// </summary>
    public string? Search { get; init; }

    /// <summary>How many to pass over.</summary>
    public int Offset { get; init; }

    /// <summary>How many at most, from 1 to 1,000. The default is 50.</summary>
    public int Limit { get; init; } = 50;
}

/// <summary>A page of certificates, the worst first.</summary>
public sealed record CertificatePage
{
    /// <summary>The certificates of this page.</summary>
    public required IReadOnlyList<CertificateSummary> Items { get; init; }

    /// <summary>How many match the search.</summary>
    public required int Total { get; init; }

    /// <summary>How many of those are in each condition.</summary>
    public required IReadOnlyDictionary<RenewalCondition, int> Conditions { get; init; }
}

/// <summary>One certificate, present or still to come, as this process last saw it.</summary>
public sealed record CertificateSummary
{
    /// <summary>Its renewal's id.</summary>
    public required string RenewalId { get; init; }

    /// <summary>Its renewal's friendly name.</summary>
    public required string FriendlyName { get; init; }

    /// <summary>Where it stands.</summary>
    public required RenewalCondition Condition { get; init; }

    /// <summary>The names that are wanted.</summary>
    public IReadOnlyList<string> Names { get; init; } = [];

    /// <summary>The start of its validity.</summary>
    public DateTimeOffset? NotBefore { get; init; }

    /// <summary>The end of the certificate that clients get, or of one of its issuers if that is sooner.</summary>
    public DateTimeOffset? NotAfter { get; init; }

    /// <summary>Whether clients may get it. A paused or retired renewal's certificate may be out of use.</summary>
    public bool IsInUse { get; init; }

    /// <summary>When a new one is due.</summary>
    public DateTimeOffset? DueAt { get; init; }
}
