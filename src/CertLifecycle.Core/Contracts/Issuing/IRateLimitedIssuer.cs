namespace CertLifecycle;

/// <summary>An order that is about to be placed, as far as a CA's limits care.</summary>
/// <param name="Names">Its names.</param>
/// <param name="Reason">Why it is wanted.</param>
/// <param name="IsForced">The caller forced the run.</param>
/// <param name="IsRenewal">This CA has issued the current certificate, for exactly these names.</param>
/// <param name="Resumes">An earlier run placed it.</param>
/// <param name="NotAfter">When the current certificate ends.</param>
internal sealed record PlannedOrder(
    IReadOnlyList<Identifier> Names,
    RenewalReason Reason,
    bool IsForced,
    bool IsRenewal,
    bool Resumes,
    DateTimeOffset? NotAfter
);

/// <summary>
/// Why an order must wait: a limit that the CA has announced or, with <c>IsPacing</c>, one that we keep under.
/// </summary>
internal sealed record RateLimitDelay(RenewalError Error, bool IsPacing);

/// <summary>An issuer that knows its CA's limits across all renewals.</summary>
internal interface IRateLimitedIssuer
{
    /// <summary>Counts the order against the limits and returns null, or says why it must wait.</summary>
    Task<RateLimitDelay?> AdmitAsync(PlannedOrder order, CancellationToken cancellationToken);

    /// <summary>
    /// Learns from an admitted order's failure. <paramref name="isOver"/> says that it will yield no certificate.
    /// </summary>
    Task RecordFailureAsync(PlannedOrder order, RenewalError error, bool isOver);
}
