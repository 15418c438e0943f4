namespace CertLifecycle;

/// <summary>
/// A certificate that was made elsewhere. <c>CertificateReader</c> in the package CertLifecycle.Stores reads one.
/// </summary>
/// <param name="Certificate">With its chain and, if that is at hand, its key.</param>
public sealed record ExistingCertificate(IssuedCertificate Certificate)
{
    /// <summary>The files that it came from. A renewal that takes the certificate over may replace them.</summary>
    public IReadOnlyList<string> Files { get; init; } = [];
}
