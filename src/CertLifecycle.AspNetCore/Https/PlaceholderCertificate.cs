using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// Takes the place of the developer certificate, since Kestrel does not start an HTTPS endpoint that has none.
/// It is taken out of each handshake, so no client sees it.
/// </summary>
internal static class PlaceholderCertificate
{
    private const string Subject = "CN=CertLifecycle placeholder";

    public static X509Certificate2 Create()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest(Subject, key, HashAlgorithmName.SHA256);

        // Kestrel logs a certificate that has no alternative name.
        var names = new SubjectAlternativeNameBuilder();
        names.AddDnsName("placeholder.invalid");
        request.CertificateExtensions.Add(names.Build());
        return request.CreateSelfSigned(DateTimeOffset.UnixEpoch, DateTimeOffset.UnixEpoch.AddYears(200));
    }

    public static bool Is(X509Certificate? certificate) => certificate?.Subject == Subject;
}
