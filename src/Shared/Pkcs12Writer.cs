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
    private const string X509CertificateOid = "1.2.840.113549.1.9.22.1";
    private const int Iterations = 10_000;
    private const int LocalKeyIdLength = 20;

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
        var name = EncodeFriendlyName(friendlyName);
        var key = Pkcs8PrivateKeyInfo.Decode(certificate.ExportPkcs8PrivateKey(), out _);
        var encryptedKey = key.Encrypt(keyPassword ?? password, Encryption);

        // Readers pair a key with its certificate by this id.
        var leaf = certificate.FullChain[0];
        var localKeyId = SHA256.HashData([.. leaf.Span, .. name])[..LocalKeyIdLength];

        Pkcs12SafeBag[] pair = [ToBag(leaf), new Pkcs12ShroudedKeyBag(encryptedKey)];
        foreach (var bag in pair)
        {
            bag.Attributes.Add(new Pkcs9LocalKeyId(localKeyId));
            bag.Attributes.Add(new Pkcs9AttributeObject(FriendlyNameOid, name));
            Add(bag);
        }

        foreach (var issuer in certificate.FullChain.Skip(1).Where(issuer => skip?.Invoke(issuer) != true))
            Add(ToBag(issuer));

        return this;
    }

    public void Add(Pkcs12SafeBag bag)
    {
        var contents = bag is Pkcs12CertBag or Pkcs12KeyBag ? _certificates : _keys;
        contents.AddSafeBag(bag);
    }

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
        return new Pkcs12CertBag(new Oid(X509CertificateOid), value.Encode());
    }

    // A BMPString cannot hold characters that need surrogate pairs.
    private static byte[] EncodeFriendlyName(string name)
    {
        var writer = new AsnWriter(AsnEncodingRules.DER);
        writer.WriteCharacterString(UniversalTagNumber.BMPString, string.Concat(name.Where(c => !char.IsSurrogate(c))));
        return writer.Encode();
    }
}
