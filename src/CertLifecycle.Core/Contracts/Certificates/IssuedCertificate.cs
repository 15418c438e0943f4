using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle;

/// <summary>
/// A certificate with its chain, as the CA delivered it, and its key. It is immutable and needs no disposal.
/// </summary>
public sealed class IssuedCertificate
{
    internal const int MaxChainLength = 16;

    private readonly byte[]? _key;
    private readonly Lazy<Leaf> _leaf;

    /// <summary>
    /// With <paramref name="known"/>, the certificate is parsed only when a property needs it. Asking a CA about it
    /// needs none of those.
    /// </summary>
    /// <exception cref="CryptographicException">The first entry is not a certificate.</exception>
    internal IssuedCertificate(
        IReadOnlyList<ReadOnlyMemory<byte>> fullChain,
        byte[]? pkcs8Key,
        KnownCertificate? known = null
    )
    {
        _key = pkcs8Key;
        _leaf = new(() => Leaf.Read(fullChain[0].Span));
        FullChain = fullChain;
        Thumbprint = Convert.ToHexString(CryptographicOperations.HashData(HashAlgorithmName.SHA1, fullChain[0].Span));
        KeyName = known?.KeyName;
        SerialNumber = known?.SerialNumber ?? _leaf.Value.SerialNumber;
        AuthorityKeyIdentifier = known is null ? _leaf.Value.AuthorityKeyIdentifier : known.AuthorityKeyId;
    }

    /// <summary>The certificate and then each issuer in turn, in DER.</summary>
    public IReadOnlyList<ReadOnlyMemory<byte>> FullChain { get; }

    /// <summary>The SHA-1 hash of the certificate in upper-case hex.</summary>
    public string Thumbprint { get; }

    /// <summary>The serial number in upper-case hex.</summary>
    public string SerialNumber { get; }

    /// <summary>The subject's distinguished name. It may be empty.</summary>
    public string Subject => _leaf.Value.Subject;

    /// <summary>The issuer's distinguished name.</summary>
    public string Issuer => _leaf.Value.Issuer;

    /// <summary>The DNS names and addresses that it is valid for.</summary>
    public IReadOnlyList<Identifier> Names => _leaf.Value.Names;

    /// <summary>The start of its validity, in UTC.</summary>
    public DateTimeOffset NotBefore => _leaf.Value.NotBefore;

    /// <summary>The end of its validity, in UTC.</summary>
    public DateTimeOffset NotAfter => _leaf.Value.NotAfter;

    /// <summary>Whether the key is at hand.</summary>
    public bool HasPrivateKey => _key is not null;

    /// <summary>The key's name at the <see cref="IKeyProvider"/> that holds it, if one does.</summary>
    public string? KeyName { get; internal init; }

    /// <summary>The kind of key, or null for one that the engine does not make.</summary>
    public KeyType? KeyType => KeyTypes.Of(PublicKey) is (var type, true) ? type : null;

    internal KeyType NearestKeyType => KeyTypes.Of(PublicKey).Nearest;

    internal string? CommonName => _leaf.Value.CommonName;

    internal byte[] PublicKey => _leaf.Value.PublicKey;

    internal byte[]? AuthorityKeyIdentifier { get; }

    internal byte[] Pkcs8Key =>
        _key
        ?? throw new InvalidOperationException($"The private key of certificate {Thumbprint} is not in the store.");

    /// <summary>
    /// Makes one from a chain in DER, the certificate first, and its RSA or ECDSA key as unencrypted PKCS#8.
    /// </summary>
    /// <exception cref="CryptographicException">
    /// Something cannot be read, or the key is another certificate's.
    /// </exception>
    public static IssuedCertificate Create(IEnumerable<ReadOnlyMemory<byte>> fullChain, byte[]? pkcs8PrivateKey = null)
    {
        ArgumentNullException.ThrowIfNull(fullChain);
        List<ReadOnlyMemory<byte>> chain = [];
        foreach (var der in fullChain.Take(MaxChainLength + 1))
        {
            using var loaded = X509CertificateLoader.LoadCertificate(der.Span);
            chain.Add(loaded.RawData);
        }

        if (chain.Count is 0 or > MaxChainLength)
            throw new CryptographicException($"A chain has 1 to {MaxChainLength} certificates.");
        var certificate = new IssuedCertificate(chain, pkcs8PrivateKey?.ToArray());
        if (pkcs8PrivateKey is null)
            return certificate;

        var publicKey = PrivateKeys.GetPublicKey(pkcs8PrivateKey);
        if (!publicKey.AsSpan().SequenceEqual(certificate.PublicKey))
            throw new CryptographicException("The key does not belong to the certificate.");

        return certificate;
    }

    /// <summary>The key as unencrypted PKCS#8 in DER.</summary>
    /// <exception cref="InvalidOperationException"><see cref="HasPrivateKey"/> is false.</exception>
    public byte[] ExportPkcs8PrivateKey() => [.. Pkcs8Key];

    /// <summary>The certificate alone.</summary>
    public string ExportCertificatePem() => Pem.Write(Pem.CertificateLabel, FullChain[0]);

    /// <summary>The issuers alone.</summary>
    public string ExportChainPem() => Pem.Write(Pem.CertificateLabel, FullChain.Skip(1));

    /// <summary>The certificate and then its issuers.</summary>
    public string ExportFullChainPem() => Pem.Write(Pem.CertificateLabel, FullChain);

    /// <summary>The key as unencrypted PKCS#8.</summary>
    /// <exception cref="InvalidOperationException"><see cref="HasPrivateKey"/> is false.</exception>
    public string ExportPrivateKeyPem() => Pem.Write("PRIVATE KEY", Pkcs8Key);

    /// <summary>
    /// Creates the certificate with its key, if that is at hand, fit for serving TLS. The caller disposes it.
    /// </summary>
    public X509Certificate2 ToX509Certificate()
    {
        if (_key is null)
            return X509CertificateLoader.LoadCertificate(FullChain[0].Span);

        using var leaf = X509CertificateLoader.LoadCertificate(FullChain[0].Span);
        using var key = PrivateKeys.ImportPkcs8(_key);
        return TlsCertificate.ForServing(
            key is RSA rsa ? leaf.CopyWithPrivateKey(rsa) : leaf.CopyWithPrivateKey((ECDsa)key)
        );
    }

    /// <inheritdoc />
    public override string ToString() => Thumbprint;

    /// <summary>What is read from the certificate itself, so that no native handle has to be kept.</summary>
    private sealed class Leaf(X509Certificate2 certificate)
    {
        private const string CommonNameOid = "2.5.4.3";

        public string SerialNumber { get; } = certificate.SerialNumber;

        public string Subject { get; } = certificate.Subject;

        public string Issuer { get; } = certificate.Issuer;

        public IReadOnlyList<Identifier> Names { get; } = AlternativeNames.Read(certificate);

        public DateTimeOffset NotBefore { get; } = certificate.NotBefore.ToUniversalTime();

        public DateTimeOffset NotAfter { get; } = certificate.NotAfter.ToUniversalTime();

        public byte[] PublicKey { get; } = certificate.PublicKey.ExportSubjectPublicKeyInfo();

        public byte[]? AuthorityKeyIdentifier { get; } = ReadAuthorityKeyIdentifier(certificate);

        public string? CommonName { get; } = ReadCommonName(certificate);

        public static Leaf Read(ReadOnlySpan<byte> der)
        {
            using var certificate = X509CertificateLoader.LoadCertificate(der);
            return new Leaf(certificate);
        }

        private static byte[]? ReadAuthorityKeyIdentifier(X509Certificate2 certificate)
        {
            var extension = certificate.Extensions.OfType<X509AuthorityKeyIdentifierExtension>().FirstOrDefault();
            return extension?.KeyIdentifier?.ToArray();
        }

        private static string? ReadCommonName(X509Certificate2 certificate)
        {
            foreach (var part in certificate.SubjectName.EnumerateRelativeDistinguishedNames())
            {
                if (!part.HasMultipleElements && part.GetSingleElementType().Value == CommonNameOid)
                    return part.GetSingleElementValue();
            }

            return null;
        }
    }
}
