namespace CertLifecycle.Engine;

/// <summary>What a run has done for one lineage, for its result and the history.</summary>
internal sealed class LineageReport
{
    /// <summary>What was done, failures aside. Null if nothing was.</summary>
    public RenewalOutcome? Outcome { get; set; }

    public RenewalReason? Reason { get; set; }

    public List<RenewalError> Errors { get; } = [];

    /// <summary>
    /// The attempts that came before the run's last one, such as a CA that failed before a fallback worked.
    /// </summary>
    public List<HistoryEntry> EarlierAttempts { get; } = [];
}
