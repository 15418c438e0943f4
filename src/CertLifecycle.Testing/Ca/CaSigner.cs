using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Testing.Ca;

/// <summary>
/// A root and the intermediate that signs. Both are valid for centuries, so that any test's clock and the real one
/// accept them.
/// </summary>
internal sealed class CaSigner
{
    private const string ServerAuthenticationOid = "1.3.6.1.5.5.7.3.1";
    private const string ClientAuthenticationOid = "1.3.6.1.5.5.7.3.2";
    private static readonly TimeSpan CrlLifetime = TimeSpan.FromDays(7);
    private static readonly DateTimeOffset ValidFrom = new(1970, 1, 2, 0, 0, 0, TimeSpan.Zero);
    private static readonly DateTimeOffset ValidUntil = new(2200, 1, 1, 0, 0, 0, TimeSpan.Zero);

    private readonly X509SignatureGenerator _generator;
    private readonly X509Certificate2 _root;
    private readonly CertificateRequest _intermediateRequest;

    public CaSigner()
    {
        var suffix = RandomNumberGenerator.GetHexString(6);
        using var rootKey = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var root = _root = CreateAuthorityRequest($"CN=CertLifecycle Test Root {suffix}", rootKey)
            .CreateSelfSigned(ValidFrom, ValidUntil);
        var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = _intermediateRequest = CreateAuthorityRequest($"CN=CertLifecycle Test Issuer {suffix}", key);
        request.CertificateExtensions.Add(
            X509AuthorityKeyIdentifierExtension.CreateFromCertificate(
                root,
                includeKeyIdentifier: true,
                includeIssuerAndSerial: false
            )
        );
        Intermediate = request.Create(root, ValidFrom, ValidUntil, NewSerial());
        _generator = X509SignatureGenerator.CreateForECDsa(key);
        RootPem = root.ExportCertificatePem() + "\n";
        KeyIdentifier = Intermediate
            .Extensions.OfType<X509SubjectKeyIdentifierExtension>()
            .Single()
            .SubjectKeyIdentifierBytes.ToArray();
    }

    public string RootPem { get; }

    public X509Certificate2 Intermediate { get; private set; }

    public byte[] KeyIdentifier { get; }

    public static X509Extension AlternativeNames(IEnumerable<Identifier> names, bool critical)
    {
        var builder = new SubjectAlternativeNameBuilder();
        foreach (var name in names.Where(name => name.Address is null))
            builder.AddDnsName(name.Value);

        foreach (var address in names.Select(name => name.Address).OfType<IPAddress>())
            builder.AddIpAddress(address);

        return builder.Build(critical);
    }

    /// <summary>The name and the key stay, so that earlier certificates keep their renewal ids and their CRL.</summary>
    public void RenewIntermediate(DateTimeOffset notAfter) =>
        Intermediate = _intermediateRequest.Create(_root, ValidFrom, notAfter, NewSerial());

    public X509Certificate2 Issue(
        X500DistinguishedName subject,
        PublicKey key,
        IEnumerable<Identifier> names,
        DateTimeOffset notBefore,
        DateTimeOffset notAfter,
        string? crlUrl = null
    )
    {
        var request = new CertificateRequest(subject, key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(AlternativeNames(names, critical: subject.Name.Length == 0));
        request.CertificateExtensions.Add(X509BasicConstraintsExtension.CreateForEndEntity(critical: true));
        request.CertificateExtensions.Add(
            new X509KeyUsageExtension(X509KeyUsageFlags.DigitalSignature, critical: true)
        );
        request.CertificateExtensions.Add(
            new X509EnhancedKeyUsageExtension([new Oid(ServerAuthenticationOid)], critical: false)
        );
        request.CertificateExtensions.Add(
            X509AuthorityKeyIdentifierExtension.CreateFromSubjectKeyIdentifier(KeyIdentifier)
        );
        if (crlUrl is not null)
        {
            request.CertificateExtensions.Add(
                CertificateRevocationListBuilder.BuildCrlDistributionPointExtension([crlUrl])
            );
        }

        return request.Create(Intermediate.SubjectName, _generator, notBefore, notAfter, NewSerial());
    }

    /// <summary>
    /// Issues a certificate for both server and client authentication. The caller supplies its other extensions.
    /// </summary>
    public X509Certificate2 IssueWith(
        X500DistinguishedName subject,
        PublicKey key,
        IEnumerable<X509Extension> extensions,
        DateTimeOffset notBefore,
        DateTimeOffset notAfter
    )
    {
        var request = new CertificateRequest(subject, key, HashAlgorithmName.SHA256);
        foreach (var extension in extensions)
            request.CertificateExtensions.Add(extension);

        request.CertificateExtensions.Add(
            new X509EnhancedKeyUsageExtension(
                [new Oid(ServerAuthenticationOid), new Oid(ClientAuthenticationOid)],
                critical: false
            )
        );
        request.CertificateExtensions.Add(
            X509AuthorityKeyIdentifierExtension.CreateFromSubjectKeyIdentifier(KeyIdentifier)
        );
        return request.Create(Intermediate.SubjectName, _generator, notBefore, notAfter, NewSerial());
    }

    public byte[] SignCrl(IEnumerable<TestCertificate> revoked, DateTimeOffset now)
    {
        var builder = new CertificateRevocationListBuilder();
        foreach (var certificate in revoked)
        {
            // An unspecified reason is left out (RFC 5280 section 5.3.1).
            var reason = certificate.RevocationReason > 0 ? (X509RevocationReason?)certificate.RevocationReason : null;
            builder.AddEntry(Convert.FromHexString(certificate.SerialNumber), certificate.RevokedAt, reason);
        }

        return builder.Build(
            Intermediate.SubjectName,
            _generator,
            now.UtcTicks,
            now + CrlLifetime,
            HashAlgorithmName.SHA256,
            X509AuthorityKeyIdentifierExtension.CreateFromSubjectKeyIdentifier(KeyIdentifier),
            now
        );
    }

    public X509Certificate2 IssueForLoopback()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        using var certificate = Issue(
            new X500DistinguishedName("CN=localhost"),
            new PublicKey(key),
            [Identifier.Parse("localhost"), Identifier.Parse("127.0.0.1")],
            ValidFrom,
            ValidUntil
        );
        return TlsCertificate.ForServing(certificate.CopyWithPrivateKey(key));
    }

    public string ToChainPem(byte[] leaf) =>
        $"{PemEncoding.WriteString("CERTIFICATE", leaf)}\n{Intermediate.ExportCertificatePem()}\n";

    // Half of all serial numbers get a leading zero byte in DER, which clients must keep in a renewal id.
    private static byte[] NewSerial() =>
        [(byte)RandomNumberGenerator.GetInt32(1, 256), .. RandomNumberGenerator.GetBytes(15)];

    private static CertificateRequest CreateAuthorityRequest(string name, ECDsa key)
    {
        var request = new CertificateRequest(name, key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(X509BasicConstraintsExtension.CreateForCertificateAuthority());
        request.CertificateExtensions.Add(
            new X509KeyUsageExtension(X509KeyUsageFlags.KeyCertSign | X509KeyUsageFlags.CrlSign, critical: true)
        );
        request.CertificateExtensions.Add(new X509SubjectKeyIdentifierExtension(request.PublicKey, critical: false));
        return request;
    }
}
