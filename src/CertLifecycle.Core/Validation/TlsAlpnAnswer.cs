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
    private const byte OctetStringTag = 0x04;

    public static SslApplicationProtocol Protocol { get; } = new("acme-tls/1");

    /// <summary>The SNI that the CA sends: for an address, its reverse name (RFC 8738 section 6).</summary>
    public static string GetServerName(Identifier name)
    {
        if (name.Address is not { } address)
            return name.Value;

        var bytes = address.GetAddressBytes();
        if (address.AddressFamily == AddressFamily.InterNetwork)
        {
            var octets = bytes.Select(octet => octet.ToString(CultureInfo.InvariantCulture));
            return $"{string.Join('.', octets.Reverse())}.in-addr.arpa";
        }

        var nibbles = Convert.ToHexStringLower(bytes);
        return $"{string.Join('.', nibbles.Reverse())}.ip6.arpa";
    }

    public static X509Certificate2 CreateCertificate(Challenge challenge, DateTimeOffset now)
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest("CN=ACME challenge", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(AlternativeNames.Build([challenge.Identifier], critical: false));

        byte[] digestInDer = [OctetStringTag, SHA256.HashSizeInBytes, .. challenge.Digest];
        request.CertificateExtensions.Add(new X509Extension(AcmeIdentifierOid, digestInDer, critical: true));

        return TlsCertificate.ForServing(request.CreateSelfSigned(now.AddDays(-1), now.AddDays(1)));
    }
}
