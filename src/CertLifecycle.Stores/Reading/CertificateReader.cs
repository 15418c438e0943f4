using CertLifecycle.Stores;

namespace CertLifecycle;

/// <summary>
/// Reads certificates that were made elsewhere, for <see cref="ICertificateManager"/> to adopt, renew or revoke.
/// </summary>
public static class CertificateReader
{
    /// <summary>
    /// Reads a certificate with its chain and, if it is there, its key. It goes by content, never by a file's name.
    /// </summary>
    /// <param name="source">
    /// A file in PEM, DER, PKCS#7, PKCS#12 or JKS, or the thumbprint of a certificate in a Windows store.
    /// </param>
    /// <param name="options">Further files, passwords and an alias.</param>
    /// <param name="cancellationToken">Stops the reading.</param>
    /// <exception cref="CertLifecycleException">It cannot be read. The message says why.</exception>
    public static Task<ExistingCertificate> ReadAsync(
        string source,
        CertificateReadOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(source);
        return Task.Run(
            () => new ExistingCertificateLoader(options ?? new(), cancellationToken).LoadAsync(source),
            cancellationToken
        );
    }
}
