namespace CertLifecycle;

/// <summary>One attempt, good or bad, in a renewal's history.</summary>
/// <param name="At">When it ended.</param>
/// <param name="Outcome">What it came to.</param>
public sealed record HistoryEntry(DateTimeOffset At, RenewalOutcome Outcome)
{
    /// <summary>Why it was made.</summary>
    public RenewalReason? Reason { get; init; }

    /// <summary>The order that it was about, in a split renewal.</summary>
    public string? OrderName { get; init; }

    /// <summary><c>scheduler</c>, or the name that the caller gave.</summary>
    public string? TriggeredBy { get; init; }

    /// <summary>The machine that made it.</summary>
    public string? Node { get; init; }

    /// <summary>The certificate that was current afterwards.</summary>
    public string? Thumbprint { get; init; }

    /// <summary>When that certificate ends.</summary>
    public DateTimeOffset? NotAfter { get; init; }

    /// <summary>What failed: up to ten errors, each with up to ten of the CA's problems.</summary>
    public IReadOnlyList<RenewalError> Errors
    {
        get;
        init => field = value ?? [];
    } = [];
}
