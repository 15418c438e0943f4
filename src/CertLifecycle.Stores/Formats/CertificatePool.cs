using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Stores;

/// <summary>
/// Puts loose certificates into chains by their names and key identifiers. It trusts nothing, downloads nothing, and is
/// blind to their order.
/// </summary>
internal sealed class CertificatePool : IDisposable
{
    private const int MaxChainLength = 16;

    private readonly List<X509Certificate2> _all;
    private readonly ILookup<string, X509Certificate2> _bySubject;

    public CertificatePool(IEnumerable<byte[]> certificates)
    {
        _all =
        [
            .. certificates
                .DistinctBy(Convert.ToBase64String)
                .Select(der => X509CertificateLoader.LoadCertificate(der)),
        ];
        _bySubject = _all.ToLookup(certificate => certificate.Subject, StringComparer.OrdinalIgnoreCase);
    }

    /// <summary>
    /// Those that have issued none of the others and, if there are such, are no CA. The newest that a CA has issued is
    /// first.
    /// </summary>
    public List<X509Certificate2> FindLeaves()
    {
        var ends = _all.Except(_all.SelectMany(IssuersOf))
            .OrderBy(IsSelfSigned)
            .ThenByDescending(certificate => certificate.NotAfter)
            .ThenBy(certificate => certificate.Thumbprint, StringComparer.Ordinal)
            .ToList();
        return
            ends.FindAll(certificate =>
                !certificate
                    .Extensions.OfType<X509BasicConstraintsExtension>()
                    .Any(constraints => constraints.CertificateAuthority)
            )
                is [_, ..] leaves
            ? leaves
            : ends;
    }

    public List<byte[]> ChainOf(byte[] leaf)
    {
        using var first = X509CertificateLoader.LoadCertificate(leaf);
        List<X509Certificate2> chain = [first];

        // A cross-signed root goes before its self-signed twin: that is the one that old clients need to be sent.
        while (
            chain.Count < MaxChainLength
            && IssuersOf(chain[^1])
                .Where(issuer => !chain.Exists(known => known.Thumbprint == issuer.Thumbprint))
                .OrderBy(IsSelfSigned)
                .ThenByDescending(issuer => issuer.NotAfter)
                .ThenBy(issuer => issuer.Thumbprint, StringComparer.Ordinal)
                .FirstOrDefault()
                is { } next
        )
        {
            chain.Add(next);
        }

        return chain.ConvertAll(certificate => certificate.RawData);
    }

    public void Dispose() => _all.ForEach(certificate => certificate.Dispose());

    private static bool IsSelfSigned(X509Certificate2 certificate) =>
        certificate.Subject.Equals(certificate.Issuer, StringComparison.OrdinalIgnoreCase)
        && KeyFits(certificate, certificate);

    private static bool KeyFits(X509Certificate2 certificate, X509Certificate2 issuer) =>
        certificate.Extensions.OfType<X509AuthorityKeyIdentifierExtension>().FirstOrDefault()?.KeyIdentifier
            is not { } wanted
        || issuer.Extensions.OfType<X509SubjectKeyIdentifierExtension>().FirstOrDefault() is not { } own
        || own.SubjectKeyIdentifierBytes.Span.SequenceEqual(wanted.Span);

    private IEnumerable<X509Certificate2> IssuersOf(X509Certificate2 certificate) =>
        IsSelfSigned(certificate)
            ? []
            : _bySubject[certificate.Issuer].Take(100).Where(issuer => KeyFits(certificate, issuer));
}
