using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle;

/// <summary>A certificate with its chain, as the CA delivered it, and its key. It is immutable and needs no disposal.</summary>
public sealed class IssuedCertificate
{
    private readonly byte[]? _key;

    /// <exception cref="CryptographicException">The first entry is not a certificate.</exception>
    internal IssuedCertificate(IReadOnlyList<ReadOnlyMemory<byte>> fullChain, byte[]? pkcs8Key)
    {
        using var leaf = X509CertificateLoader.LoadCertificate(fullChain[0].Span);
        _key = pkcs8Key;
        FullChain = fullChain;
        Thumbprint = leaf.Thumbprint;
        SerialNumber = leaf.SerialNumber;
        Subject = leaf.Subject;
        Issuer = leaf.Issuer;
        Names = AlternativeNames.Read(leaf);
        NotBefore = leaf.NotBefore.ToUniversalTime();
        NotAfter = leaf.NotAfter.ToUniversalTime();
        PublicKey = leaf.PublicKey.ExportSubjectPublicKeyInfo();
        AuthorityKeyIdentifier = leaf.Extensions.OfType<X509AuthorityKeyIdentifierExtension>().FirstOrDefault()?.KeyIdentifier?.ToArray();
    }

    /// <summary>The certificate and then each issuer in turn, in DER.</summary>
    public IReadOnlyList<ReadOnlyMemory<byte>> FullChain { get; }

    /// <summary>The SHA-1 hash of the certificate in upper-case hex.</summary>
    public string Thumbprint { get; }

    /// <summary>The serial number in upper-case hex.</summary>
    public string SerialNumber { get; }

    /// <summary>The subject's distinguished name. It may be empty.</summary>
    public string Subject { get; }

    /// <summary>The issuer's distinguished name.</summary>
    public string Issuer { get; }

    /// <summary>The DNS names and addresses that it is valid for.</summary>
    public IReadOnlyList<Identifier> Names { get; }

    /// <summary>The start of its validity, in UTC.</summary>
    public DateTimeOffset NotBefore { get; }

    /// <summary>The end of its validity, in UTC.</summary>
    public DateTimeOffset NotAfter { get; }

    /// <summary>Whether the key is at hand.</summary>
    public bool HasPrivateKey => _key is not null;

    internal byte[] PublicKey { get; }

    internal byte[]? AuthorityKeyIdentifier { get; }

    internal byte[] Pkcs8Key => _key ?? throw new InvalidOperationException($"The private key of certificate {Thumbprint} is not in the store.");

    /// <summary>The certificate alone.</summary>
    public string ExportCertificatePem() => Pem.Write(Pem.CertificateLabel, FullChain[0]);

    /// <summary>The issuers alone.</summary>
    public string ExportChainPem() => Pem.Write(Pem.CertificateLabel, FullChain.Skip(1));

    /// <summary>The certificate and then its issuers.</summary>
    public string ExportFullChainPem() => Pem.Write(Pem.CertificateLabel, FullChain);

    /// <summary>The key as unencrypted PKCS#8.</summary>
    /// <exception cref="InvalidOperationException"><see cref="HasPrivateKey"/> is false.</exception>
    public string ExportPrivateKeyPem() => Pem.Write("PRIVATE KEY", Pkcs8Key);

    /// <summary>Creates the certificate with its key, if that is at hand, fit for serving TLS. The caller disposes it.</summary>
    public X509Certificate2 ToX509Certificate()
    {
        if (_key is null)
            return X509CertificateLoader.LoadCertificate(FullChain[0].Span);

        using var leaf = X509CertificateLoader.LoadCertificate(FullChain[0].Span);
        using var key = PrivateKeys.ImportPkcs8(_key);
        return TlsCertificate.ForServing(key is RSA rsa ? leaf.CopyWithPrivateKey(rsa) : leaf.CopyWithPrivateKey((ECDsa)key));
    }

    /// <inheritdoc />
    public override string ToString() => Thumbprint;
}
