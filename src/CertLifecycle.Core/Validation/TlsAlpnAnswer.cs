using System.Globalization;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Validation;

/// <summary>The certificate that answers a tls-alpn-01 challenge (RFC 8737).</summary>
internal static class TlsAlpnAnswer
{
    private const string AcmeIdentifierOid = "1.3.6.1.5.5.7.1.31";

    public static SslApplicationProtocol Protocol { get; } = new("acme-tls/1");

    /// <summary>The SNI that the CA sends: for an address, its reverse name (RFC 8738 section 6).</summary>
    public static string GetServerName(Identifier name) =>
        name.Address switch
        {
            null => name.Value,
            { AddressFamily: AddressFamily.InterNetwork } address =>
                $"{string.Join('.', Enumerable.Reverse(address.GetAddressBytes()).Select(part => part.ToString(CultureInfo.InvariantCulture)))}.in-addr.arpa",
            var address =>
                $"{string.Join('.', Convert.ToHexStringLower(address.GetAddressBytes()).Reverse())}.ip6.arpa",
        };

    public static X509Certificate2 CreateCertificate(Challenge challenge, DateTimeOffset now)
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest("CN=ACME challenge", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(AlternativeNames.Build([challenge.Identifier], critical: false));
        request.CertificateExtensions.Add(
            new X509Extension(AcmeIdentifierOid, [0x04, 0x20, .. challenge.Digest], critical: true)
        );
        return TlsCertificate.ForServing(request.CreateSelfSigned(now.AddDays(-1), now.AddDays(1)));
    }
}
