namespace CertLifecycle;

/// <summary>
/// Provides the HTTP client for a CA, with its proxy and trusted roots, for fetching its revocation lists.
/// </summary>
internal interface ICaConnections
{
    string UserAgent { get; }

    /// <summary>The result is shared, and must not be disposed.</summary>
    Task<HttpMessageInvoker> GetHttpAsync(ICertificateIssuer issuer, CancellationToken cancellationToken);
}
