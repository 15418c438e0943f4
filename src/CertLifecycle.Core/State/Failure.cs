namespace CertLifecycle.State;

/// <summary>Why an issuance or a delivery waits.</summary>
/// <param name="Count">How often it has failed in a row.</param>
/// <param name="At">When it last failed.</param>
/// <param name="RetryAt">When it is tried again.</param>
/// <param name="Error">The last failure.</param>
/// <param name="IsPacing">Nothing went wrong: we are keeping under the CA's limits.</param>
/// <param name="Charged">How many of the failures a CA holds against us.</param>
internal sealed record Failure(
    int Count,
    DateTimeOffset At,
    DateTimeOffset RetryAt,
    RenewalError Error,
    bool IsPacing = false,
    int Charged = 0
)
{
    /// <summary>A later attempt is pending. Only the counts still matter, in case that one fails too.</summary>
    public bool IsPast { get; init; }

    /// <summary>When the first of these failures was. It is absent for that first one.</summary>
    public DateTimeOffset? Since { get; init; }
}
