namespace CertLifecycle;

/// <summary>
/// Runs hooks by hand, with the event <see cref="DeployEvent.Manual"/>, and reads their audit. Nothing is renewed, and
/// a retry that is due stays due. A domain is a certificate's first name or else a renewal's id, or any of a
/// certificate's names.
/// </summary>
public interface IHookManager
{
    /// <summary>Runs the enabled hooks of a domain's certificates, whatever events they are for.</summary>
    /// <param name="domain">Whose hooks to run.</param>
    /// <param name="triggeredBy">Who asks, for the audit.</param>
    /// <param name="cancellationToken">Ends the hook that is running.</param>
    /// <exception cref="CertLifecycleException">There is no certificate for the domain.</exception>
    Task<HookRunSummary> RunAsync(
        string domain,
        string? triggeredBy = null,
        CancellationToken cancellationToken = default
    );

    /// <summary>Runs one hook, even a disabled one, with the latest certificate that it is for.</summary>
    /// <param name="hookId">Its <c>id</c> or, if it has none, its place, such as <c>hooks[0]</c>.</param>
    /// <param name="domain">Narrows the choice of certificate. Here a renewal's id comes before a name.</param>
    /// <param name="triggeredBy">Who asks, for the audit.</param>
    /// <param name="cancellationToken">Ends the hook.</param>
    /// <exception cref="CertLifecycleException">No certificate has that hook.</exception>
    Task<HookRunSummary> TestAsync(
        string hookId,
        string? domain = null,
        string? triggeredBy = null,
        CancellationToken cancellationToken = default
    );

    /// <summary>
    /// Runs a hook that is saved nowhere, with a domain's latest certificate. Its type must be registered.
    /// </summary>
    /// <exception cref="CertLifecycleException">
    /// Its settings are wrong, or there is no certificate for the domain.
    /// </exception>
    Task<HookRunSummary> TestStepAsync(
        Step hook,
        string domain,
        string? triggeredBy = null,
        CancellationToken cancellationToken = default
    );

    /// <summary>Returns rows of the audit, the newest first.</summary>
    Task<IReadOnlyList<HookRun>> GetHistoryAsync(
        HookHistoryQuery? query = null,
        CancellationToken cancellationToken = default
    );
}

/// <summary>What came of running hooks by hand.</summary>
/// <param name="Runs">The rows that it added to the audit, in order.</param>
public sealed record HookRunSummary(IReadOnlyList<HookRun> Runs)
{
    /// <summary>
    /// Why nothing ran: <c>Deploy hooks disabled</c>, or <c>No hooks configured for</c> and the domain.
    /// </summary>
    public string? Error { get; init; }

    /// <summary>Whether something ran, and nothing failed.</summary>
    public bool Succeeded => Runs.Count > 0 && Runs.All(run => run.Succeeded);
}

/// <summary>Which rows of the audit to return. What is null selects all.</summary>
public sealed record HookHistoryQuery
{
    /// <summary>The renewal.</summary>
    public string? RenewalId { get; init; }

    /// <summary>The certificate's first name.</summary>
    public string? Domain { get; init; }

    /// <summary>The hook.</summary>
    public string? HookId { get; init; }

    /// <summary>Only successes, or only failures.</summary>
    public bool? Succeeded { get; init; }

    /// <summary>The earliest time.</summary>
    public DateTimeOffset? Since { get; init; }

    /// <summary>For the next page: the <see cref="HookRun.Id"/> of the last row of this one.</summary>
    public string? After { get; init; }

    /// <summary>How many at most, from 1 to 1,000. The default is 50.</summary>
    public int Limit { get; init; } = 50;
}
