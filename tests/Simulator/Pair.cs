using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Simulator;

/// <summary>A certificate that a node's files hold together with its key.</summary>
internal sealed record Pair(
    string Serial,
    string Key,
    string[] Names,
    DateTimeOffset NotBefore,
    DateTimeOffset NotAfter
)
{
    /// <summary>Returns null if the texts are no pair.</summary>
    public static Pair Parse(string chain, string key)
    {
        try
        {
            using var certificate = X509Certificate2.CreateFromPem(chain, key);
            var names = certificate
                .Extensions.OfType<X509SubjectAlternativeNameExtension>()
                .Single()
                .EnumerateDnsNames();
            return new Pair(
                certificate.SerialNumber,
                key,
                [.. names.Order(StringComparer.Ordinal)],
                certificate.NotBefore,
                certificate.NotAfter
            );
        }
        catch (Exception exception) when (exception is CryptographicException or ArgumentException)
        {
            return null;
        }
    }

    /// <summary>Makes a chain and a key as another CA would.</summary>
    public static (string Chain, string Key) MakeForeign(
        string[] names,
        DateTimeOffset notBefore,
        DateTimeOffset notAfter
    )
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        using var issuerKey = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest($"CN={names[0]}", key, HashAlgorithmName.SHA256);
        var alternativeNames = new SubjectAlternativeNameBuilder();
        Array.ForEach(names, alternativeNames.AddDnsName);
        request.CertificateExtensions.Add(alternativeNames.Build());

        var signer = X509SignatureGenerator.CreateForECDsa(issuerKey);
        using var certificate = request.Create(
            new X500DistinguishedName("CN=Elsewhere"),
            signer,
            notBefore,
            notAfter,
            [1, .. RandomNumberGenerator.GetBytes(8)]
        );
        return (certificate.ExportCertificatePem(), key.ExportPkcs8PrivateKeyPem());
    }
}
