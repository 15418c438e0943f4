namespace CertLifecycle;

/// <summary>
/// Adds and removes names while the application runs. They are kept in the store, so they outlast a restart and reach
/// every node.
/// </summary>
public interface IAutomaticHttps
{
    /// <summary>
    /// Adds a name, which the background service then gets a certificate for. One that is there already stays as it is.
    /// </summary>
    /// <returns>Its renewal's id, for <see cref="ICertificateManager"/>.</returns>
    /// <exception cref="CertLifecycleException">It is no valid name, or no validator can prove it.</exception>
    Task<string> AddNameAsync(string name, CancellationToken cancellationToken = default);

    /// <summary>
    /// Stops renewing and serving a name that was added here or on demand, and says whether there was one. Nothing is
    /// revoked.
    /// </summary>
    /// <exception cref="CertLifecycleException">
    /// It is no valid name, or is one of <see cref="AutomaticHttpsOptions.Names"/>.
    /// </exception>
    Task<bool> RemoveNameAsync(string name, CancellationToken cancellationToken = default);
}
