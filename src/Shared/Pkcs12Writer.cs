using System.Formats.Asn1;
using System.Security.Cryptography;
using System.Security.Cryptography.Pkcs;

namespace CertLifecycle;

/// <summary>
/// Writes PKCS#12 with the certificates in the order of the chain, which the framework's own export does not promise.
/// </summary>
internal sealed class Pkcs12Writer(string password, bool isLegacy)
{
    public const string FriendlyNameOid = "1.2.840.113549.1.9.20";
    private const int Iterations = 10_000;

    private readonly Pkcs12SafeContents _certificates = new();
    private readonly Pkcs12SafeContents _keys = new();

    public static PbeParameters Modern => new(PbeEncryptionAlgorithm.Aes256Cbc, HashAlgorithmName.SHA256, Iterations);

    private PbeParameters Encryption =>
        isLegacy ? new(PbeEncryptionAlgorithm.TripleDes3KeyPkcs12, HashAlgorithmName.SHA1, Iterations) : Modern;

    /// <summary>
    /// Adds a certificate with its chain and its key. <paramref name="skip"/> says which issuers the file has already.
    /// </summary>
    public Pkcs12Writer Add(
        IssuedCertificate certificate,
        string friendlyName,
        string? keyPassword = null,
        Predicate<ReadOnlyMemory<byte>>? skip = null
    )
    {
        var name = new AsnWriter(AsnEncodingRules.DER);
        name.WriteCharacterString(
            UniversalTagNumber.BMPString,
            string.Concat(friendlyName.Where(c => !char.IsSurrogate(c)))
        );
        var key = Pkcs8PrivateKeyInfo
            .Decode(certificate.ExportPkcs8PrivateKey(), out _)
            .Encrypt(keyPassword ?? password, Encryption);
        var leaf = ToBag(certificate.FullChain[0]);
        var keyBag = new Pkcs12ShroudedKeyBag(key);
        foreach (var bag in (Pkcs12SafeBag[])[leaf, keyBag])
        {
            bag.Attributes.Add(
                new Pkcs9LocalKeyId(SHA256.HashData([.. certificate.FullChain[0].Span, .. name.Encode()]).AsSpan(0, 20))
            );
            bag.Attributes.Add(new Pkcs9AttributeObject(FriendlyNameOid, name.Encode()));
            Add(bag);
        }

        foreach (var issuer in certificate.FullChain.Skip(1).Where(issuer => skip?.Invoke(issuer) != true))
            Add(ToBag(issuer));
        return this;
    }

    public void Add(Pkcs12SafeBag bag) =>
        (bag is Pkcs12CertBag or Pkcs12KeyBag ? _certificates : _keys).AddSafeBag(bag);

    public byte[] Encode()
    {
        var builder = new Pkcs12Builder();
        builder.AddSafeContentsEncrypted(_certificates, password, Encryption);
        builder.AddSafeContentsUnencrypted(_keys);
        builder.SealWithMac(password, Encryption.HashAlgorithm, Iterations);
        return builder.Encode();
    }

    private static Pkcs12CertBag ToBag(ReadOnlyMemory<byte> certificate)
    {
        var value = new AsnWriter(AsnEncodingRules.DER);
        value.WriteOctetString(certificate.Span);
        return new Pkcs12CertBag(new Oid("1.2.840.113549.1.9.22.1"), value.Encode());
    }
}
