using System.Formats.Asn1;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle;

/// <summary>The algorithm and size of a certificate's key.</summary>
public enum KeyType
{
    /// <summary>ECDSA on NIST P-256.</summary>
    P256,

    /// <summary>ECDSA on NIST P-384.</summary>
    P384,

    /// <summary>RSA with 2048 bits.</summary>
    Rsa2048,

    /// <summary>RSA with 3072 bits.</summary>
    Rsa3072,

    /// <summary>RSA with 4096 bits.</summary>
    Rsa4096,

    /// <summary>ECDSA on NIST P-521, which public CAs and browsers do not take.</summary>
    P521,

    /// <summary>RSA with 8192 bits. Making one takes seconds to minutes.</summary>
    Rsa8192,
}

internal static class KeyTypes
{
    // The curves' object identifiers, in DER.
    private const string P256Oid = "06082A8648CE3D030107";
    private const string P384Oid = "06052B81040022";
    private const string P521Oid = "06052B81040023";

    private const int P256PointLength = 65;

    /// <summary>The type of a public key or, for a size or an algorithm that we do not make, the nearest.</summary>
    public static (KeyType Nearest, bool IsExact) Of(byte[] subjectPublicKeyInfo)
    {
        var key = PublicKey.CreateFromSubjectPublicKeyInfo(subjectPublicKeyInfo, out _);
        if (key.Oid.Value == PrivateKeys.RsaOid)
            return OfRsa(key);

        return Convert.ToHexString(key.EncodedParameters?.RawData ?? []) switch
        {
            P256Oid => (KeyType.P256, true),
            P384Oid => (KeyType.P384, true),
            P521Oid => (KeyType.P521, true),
            _ => (key.EncodedKeyValue.RawData.Length > P256PointLength ? KeyType.P384 : KeyType.P256, false),
        };
    }

    private static (KeyType Nearest, bool IsExact) OfRsa(PublicKey key)
    {
        var modulus = new AsnReader(key.EncodedKeyValue.RawData, AsnEncodingRules.BER).ReadSequence().ReadInteger();
        var size = modulus.GetBitLength();
        var nearest = size switch
        {
            <= 2048 => KeyType.Rsa2048,
            <= 3072 => KeyType.Rsa3072,
            < 8192 => KeyType.Rsa4096,
            _ => KeyType.Rsa8192,
        };
        return (nearest, IsExact: size is 2048 or 3072 or 4096 or 8192);
    }
}
