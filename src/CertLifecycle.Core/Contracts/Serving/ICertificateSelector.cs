using System.Net.Security;

namespace CertLifecycle;

/// <summary>
/// The store's certificates, in memory and by name, for a TLS server. From its first call on it follows the store,
/// and it keeps what it has while the store is away. CertLifecycle.AspNetCore uses it for Kestrel.
/// </summary>
public interface ICertificateSelector
{
    /// <summary>
    /// Returns the best certificate for a host name or an address, with its chain as the CA delivered it, or null. An
    /// valid certificate comes first, then one that is still being renewed, then an exact name before a wildcard. Only a call that
    /// comes before the first reading of the store waits.
    /// </summary>
    /// <returns>It is for one handshake: the key is released a few minutes after the certificate is replaced.</returns>
    ValueTask<SslStreamCertificateContext?> SelectAsync(
        string serverName,
        CancellationToken cancellationToken = default
    );

    /// <summary>Returns once every change that this process has made, or has been told of, is in memory.</summary>
    Task RefreshAsync(CancellationToken cancellationToken = default);
}
