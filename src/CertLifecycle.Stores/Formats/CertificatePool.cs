using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Stores;

/// <summary>
/// Builds chains from unordered certificates by their names and key identifiers. It checks no trust and downloads
/// nothing, and the order of the certificates does not matter.
/// </summary>
internal sealed class CertificatePool : IDisposable
{
    private const int MaxChainLength = 16;
    private const int MaxIssuerCandidates = 100;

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
    /// The certificates that have issued none of the others, with the newest CA-issued one first. CA certificates are
    /// left out unless there are no others.
    /// </summary>
    public List<X509Certificate2> FindLeaves()
    {
        var chainEnds = InOrderOfPreference(_all.Except(_all.SelectMany(IssuersOf))).ToList();
        var leaves = chainEnds.FindAll(certificate => !IsCa(certificate));
        return leaves.Count > 0 ? leaves : chainEnds;
    }

    public List<byte[]> ChainOf(byte[] leaf)
    {
        using var first = X509CertificateLoader.LoadCertificate(leaf);
        List<X509Certificate2> chain = [first];
        while (chain.Count < MaxChainLength && FindNextIssuer(chain) is { } issuer)
            chain.Add(issuer);

        return chain.ConvertAll(certificate => certificate.RawData);
    }

    public void Dispose() => _all.ForEach(certificate => certificate.Dispose());

    // A cross-signed root is preferred to its self-signed version, because old clients need to be sent that one.
    private static IEnumerable<X509Certificate2> InOrderOfPreference(IEnumerable<X509Certificate2> certificates) =>
        certificates
            .OrderBy(IsSelfSigned)
            .ThenByDescending(certificate => certificate.NotAfter)
            .ThenBy(certificate => certificate.Thumbprint, StringComparer.Ordinal);

    private static bool IsCa(X509Certificate2 certificate) =>
        certificate
            .Extensions.OfType<X509BasicConstraintsExtension>()
            .Any(constraints => constraints.CertificateAuthority);

    private static bool IsSelfSigned(X509Certificate2 certificate) =>
        certificate.Subject.Equals(certificate.Issuer, StringComparison.OrdinalIgnoreCase)
        && KeyIdentifiersMatch(certificate, certificate);

    // A missing identifier matches any other.
    private static bool KeyIdentifiersMatch(X509Certificate2 certificate, X509Certificate2 issuer)
    {
        var authorityKey = certificate.Extensions.OfType<X509AuthorityKeyIdentifierExtension>().FirstOrDefault();
        if (authorityKey?.KeyIdentifier is not { } wanted)
            return true;

        var subjectKey = issuer.Extensions.OfType<X509SubjectKeyIdentifierExtension>().FirstOrDefault();
        return subjectKey is null || subjectKey.SubjectKeyIdentifierBytes.Span.SequenceEqual(wanted.Span);
    }

    private X509Certificate2? FindNextIssuer(List<X509Certificate2> chain)
    {
        var unused = IssuersOf(chain[^1]).Where(issuer => !chain.Exists(link => link.Thumbprint == issuer.Thumbprint));
        return InOrderOfPreference(unused).FirstOrDefault();
    }

    private IEnumerable<X509Certificate2> IssuersOf(X509Certificate2 certificate)
    {
        if (IsSelfSigned(certificate))
            return [];

        return _bySubject[certificate.Issuer]
            .Take(MaxIssuerCandidates)
            .Where(issuer => KeyIdentifiersMatch(certificate, issuer));
    }
}
