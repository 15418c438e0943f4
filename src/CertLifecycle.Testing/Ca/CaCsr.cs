using System.Buffers.Text;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Testing.Ca;

/// <summary>Reads the signing request with which an order is finalized, and checks it against the order.</summary>
internal static class CaCsr
{
    private const string CommonNameOid = "2.5.4.3";
    private const int MaxCommonNameLength = 64;

    public static CertificateRequest Read(SignedRequest request, List<Identifier> names)
    {
        var csr = Load(request);
        var commonNames = CommonNamesOf(csr);
        var requested = AlternativeNamesOf(csr)
            .Concat(commonNames.Select(name => $"dns {name}"))
            .ToHashSet(StringComparer.OrdinalIgnoreCase);
        var ordered = names.Select(name => $"{CaOrders.TypeOf(name)} {name}");

        if (!requested.SetEquals(ordered))
            throw BadCsr("The CSR must have exactly the order's identifiers.");
        if (csr.PublicKey.ExportSubjectPublicKeyInfo().AsSpan().SequenceEqual(request.Key.PublicKey))
            throw BadCsr("The certificate's key must not be the account's.");

        return csr;
    }

    private static CertificateRequest Load(SignedRequest request)
    {
        try
        {
            return CertificateRequest.LoadSigningRequest(
                Base64Url.DecodeFromChars(CaJws.Text(request.Body, "csr")),
                HashAlgorithmName.SHA256,
                CertificateRequestLoadOptions.UnsafeLoadCertificateExtensions
            );
        }
        catch (CryptographicException exception)
        {
            throw BadCsr(exception.Message);
        }
    }

    private static List<string> CommonNamesOf(CertificateRequest csr)
    {
        var names = csr
            .SubjectName.EnumerateRelativeDistinguishedNames()
            .Where(part => part.GetSingleElementType().Value == CommonNameOid)
            .Select(part => part.GetSingleElementValue() ?? "")
            .ToList();
        if (names.Exists(name => name.Length is 0 or > MaxCommonNameLength))
            throw BadCsr("A common name has 1 to 64 characters.");

        return names;
    }

    private static IEnumerable<string> AlternativeNamesOf(CertificateRequest csr)
    {
        foreach (var extension in csr.CertificateExtensions.OfType<X509SubjectAlternativeNameExtension>())
        {
            foreach (var name in extension.EnumerateDnsNames())
                yield return $"dns {name}";

            foreach (var address in extension.EnumerateIPAddresses())
                yield return $"ip {address}";
        }
    }

    private static CaRefusal BadCsr(string detail) => new(400, "badCSR", detail);
}
