namespace CertLifecycle;

/// <summary>
/// Gives hooks that stand outside the renewals' definitions, such as those for every certificate. Register one as a
/// singleton. They run after a renewal's own, and a change to them fires nothing by itself.
/// </summary>
public interface IHookSource
{
    /// <summary>Raised when the hooks may have changed, so that one that has been mended is tried at once.</summary>
    event EventHandler? Changed;

    /// <summary>It is asked at every check of every certificate. If it throws, that counts as a failed hook.</summary>
    /// <param name="domain">The certificate's first name.</param>
    /// <param name="isDryRun">True forbids any change to the store.</param>
    /// <param name="cancellationToken">Stops the question.</param>
    /// <returns>The hooks in their order, those that are disabled too.</returns>
    ValueTask<SharedHooks> GetHooksAsync(string domain, bool isDryRun, CancellationToken cancellationToken);
}

/// <summary>What a source has for one certificate.</summary>
/// <param name="Hooks">In their order.</param>
public sealed record SharedHooks(IReadOnlyList<SharedHook> Hooks)
{
    /// <summary>Whether the source's master switch is off, so that its hooks can only be tested.</summary>
    public bool IsSwitchedOff { get; init; }
}

/// <summary>One hook of a source.</summary>
/// <param name="Key">Tells it from the source's others, and lasts when its settings change.</param>
/// <param name="Step">Its type and settings.</param>
/// <param name="Since">When it came into force for each of its events. It is not told of what happened before.</param>
public sealed record SharedHook(string Key, Step Step, IReadOnlyDictionary<DeployEvent, DateTimeOffset> Since);
