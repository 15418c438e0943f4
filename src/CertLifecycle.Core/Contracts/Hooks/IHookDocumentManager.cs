namespace CertLifecycle;

/// <summary>
/// Reads and replaces the store's hook document, in CertMate's JSON. <c>AddHooks()</c>, in CertLifecycle.Hooks,
/// registers it and has a typed form. Whoever may replace it may run commands on every machine that uses the store.
/// </summary>
public interface IHookDocumentManager
{
    /// <summary>Returns the document, which is empty and switched off if none was saved.</summary>
    Task<string> GetJsonAsync(CancellationToken cancellationToken = default);

    /// <summary>
    /// Replaces it whole. That fires nothing, but a hook that has failed and is changed is tried again at once.
    /// </summary>
    /// <param name="json">All the hooks that are to remain.</param>
    /// <param name="triggeredBy">Who does it, for the log.</param>
    /// <param name="cancellationToken">Stops the saving.</param>
    /// <exception cref="CertLifecycleException">
    /// A hook is not valid, or the guard refuses it. Nothing is saved then.
    /// </exception>
    Task ReplaceJsonAsync(string json, string? triggeredBy = null, CancellationToken cancellationToken = default);
}
