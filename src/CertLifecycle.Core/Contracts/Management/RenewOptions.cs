namespace CertLifecycle;

/// <summary>How to run a renewal.</summary>
public sealed record RenewOptions
{
    /// <summary>
    /// Whether to renew although nothing is due, ignoring any back-off. The cache and the CA's rate limits still apply.
    /// </summary>
    public bool Force { get; init; }

    /// <summary>Whether to order although a recent certificate could serve. It does not make a renewal due.</summary>
    public bool NoCache { get; init; }

    /// <summary>
    /// Whether to rehearse, due or not, at the staging CA and in a scratch folder. Nothing live is changed.
    /// </summary>
    public bool DryRun { get; init; }

    /// <summary>
    /// Whether to return only once no request waits for a person any more. It asks every five seconds, and waits
    /// through an outage of the CA. Cancelling the call ends the wait, and the request stays.
    /// </summary>
    public bool WaitForReview { get; init; }

    /// <summary>
    /// For a caller that runs from a timer: how long it may be until its next run. A certificate that falls due before then
    /// is renewed now, once a quarter of its life has passed.
    /// </summary>
    public TimeSpan? NextRunIn { get; init; }

    /// <summary>
    /// Whether to ask the CA now about requests under review. The background service asks only at their scheduled
    /// times.
    /// </summary>
    internal bool AsksForNews { get; init; }

    /// <summary>A renewal that another process is working on is passed over, so that nodes divide the work.</summary>
    internal bool YieldsToOthers { get; init; }

    /// <summary>
    /// It is a run of all that is due, as from a timer. It waits for another process for as long as a run may last, or
    /// two timers that start together would have one of them give up every time.
    /// </summary>
    internal bool IsRoutine { get; init; }

    /// <summary>Called before the run decides whether the post-execution scripts are its to run.</summary>
    internal Action? BeforeScriptsEnd { get; init; }

    /// <summary>Who asks, for the hooks' audit. The default is <c>application</c>.</summary>
    public string? TriggeredBy { get; init; }

    /// <summary>
    /// Hears of each step as it begins, possibly from several threads. A renewal with nothing to do reports nothing.
    /// </summary>
    public IProgress<RenewalProgress>? Progress { get; init; }
}

/// <summary>What a run is doing.</summary>
public enum RenewalStage
{
    /// <summary>Asking the CA about the current certificate.</summary>
    Checking,

    /// <summary>Running a pre-execution script.</summary>
    PreExecution,

    /// <summary>Asking for a certificate.</summary>
    Ordering,

    /// <summary>Proving control of the names.</summary>
    Validating,

    /// <summary>Waiting for the certificate.</summary>
    Finalizing,

    /// <summary>Running a sink or a hook.</summary>
    Delivering,

    /// <summary>Running a post-execution script.</summary>
    PostExecution,

    /// <summary>Waiting for a person to review the request.</summary>
    AwaitingReview,

    /// <summary>The run has ended, well or badly.</summary>
    Finished,
}

/// <summary>One step of a run.</summary>
/// <param name="RenewalId">The renewal's id.</param>
/// <param name="Stage">What is beginning.</param>
public sealed record RenewalProgress(string RenewalId, RenewalStage Stage)
{
    /// <summary>The order, in a split renewal.</summary>
    public string? OrderName { get; init; }

    /// <summary>The step, for example <c>sinks[0] (pem)</c>.</summary>
    public string? Step { get; init; }
}
