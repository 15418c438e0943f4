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
    /// <summary>The type of a public key or, for a size or an algorithm that we do not make, the nearest.</summary>
    public static (KeyType Nearest, bool IsExact) Of(byte[] subjectPublicKeyInfo)
    {
        var key = PublicKey.CreateFromSubjectPublicKeyInfo(subjectPublicKeyInfo, out _);
        if (
            key.Oid.Value == PrivateKeys.RsaOid
            && new AsnReader(key.EncodedKeyValue.RawData, AsnEncodingRules.BER)
                .ReadSequence()
                .ReadInteger()
                .GetBitLength()
                is var size
        )
        {
            return (
                size <= 2048 ? KeyType.Rsa2048
                : size <= 3072 ? KeyType.Rsa3072
                : size < 8192 ? KeyType.Rsa4096
                : KeyType.Rsa8192,
                size is 2048 or 3072 or 4096 or 8192
            );
        }

        // The curve's object identifier in DER.
        return Convert.ToHexString(key.EncodedParameters?.RawData ?? []) switch
        {
            "06082A8648CE3D030107" => (KeyType.P256, true),
            "06052B81040022" => (KeyType.P384, true),
            "06052B81040023" => (KeyType.P521, true),
            _ => (key.EncodedKeyValue.RawData.Length > 65 ? KeyType.P384 : KeyType.P256, false),
        };
    }
}
