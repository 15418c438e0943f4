using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle;

/// <summary>
/// What an issuer wants in a signing request beside the names. A request that the user supplied stays as it is.
/// </summary>
public sealed record SigningRequestOptions
{
    /// <summary>
    /// The kind of key to make when <see cref="IssueContext.KeyType"/> leaves that open. The default is P-256.
    /// </summary>
    public KeyType? KeyType { get; init; }

    /// <summary>The whole subject. The default is a common name from the names.</summary>
    public X500DistinguishedName? Subject { get; init; }

    /// <summary>Further extensions. Alternative names among them take the place of the engine's.</summary>
    public IReadOnlyList<X509Extension> Extensions { get; init; } = [];
}
