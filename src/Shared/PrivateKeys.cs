using System.Formats.Asn1;
using System.Numerics;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle;

/// <summary>
/// Loads RSA and ECDSA private keys. Its methods throw <see cref="CryptographicException"/> for anything else.
/// </summary>
internal static class PrivateKeys
{
    public const string RsaOid = "1.2.840.113549.1.1.1";

    public static AsymmetricAlgorithm ImportPkcs8(ReadOnlySpan<byte> pkcs8)
    {
        AsymmetricAlgorithm key = ReadRsa(pkcs8) is null ? ECDsa.Create() : RSA.Create();
        key.ImportPkcs8PrivateKey(pkcs8, out _);
        return key;
    }

    /// <summary>
    /// Checks that a key is intact, and returns its SubjectPublicKeyInfo. An RSA key is parsed here and not imported,
    /// so the result is the same on every platform.
    /// </summary>
    public static byte[] GetPublicKey(ReadOnlySpan<byte> pkcs8)
    {
        if (ReadRsa(pkcs8) is not { } numbers)
        {
            using var key = ImportPkcs8(pkcs8);
            return key.ExportSubjectPublicKeyInfo();
        }

        if (numbers is not [_, var n, var e, ..] || !IsConsistentRsaKey(numbers))
            throw new CryptographicException("The numbers of the RSA key do not fit together.");

        var writer = new AsnWriter(AsnEncodingRules.DER);
        using (writer.PushSequence())
        {
            writer.WriteInteger(n);
            writer.WriteInteger(e);
        }

        var nullParameters = new AsnEncodedData([(byte)UniversalTagNumber.Null, 0]);
        var publicKey = new PublicKey(new Oid(RsaOid), nullParameters, new AsnEncodedData(writer.Encode()));
        return publicKey.ExportSubjectPublicKeyInfo();
    }

    // The relations of RFC 8017 section 3.2.
    private static bool IsConsistentRsaKey(List<BigInteger> numbers)
    {
        if (numbers is not [_, var n, var e, var d, var p, var q, var dp, var dq, var qInverse])
            return false;
        if (p <= 2 || q <= 2 || n != p * q)
            return false;

        var exponentsDeriveFromD = dp == d % (p - 1) && dq == d % (q - 1);
        var exponentsInvertE = e * dp % (p - 1) == 1 && e * dq % (q - 1) == 1;
        return exponentsDeriveFromD && exponentsInvertE && q * qInverse % p == 1;
    }

    // Returns the integers of an RSAPrivateKey, or null for a key of another algorithm.
    private static List<BigInteger>? ReadRsa(ReadOnlySpan<byte> pkcs8)
    {
        try
        {
            var info = new AsnReader(pkcs8.ToArray(), AsnEncodingRules.BER).ReadSequence();
            info.ReadInteger();
            if (info.ReadSequence().ReadObjectIdentifier() != RsaOid)
                return null;

            var key = new AsnReader(info.ReadOctetString(), AsnEncodingRules.BER).ReadSequence();
            List<BigInteger> numbers = [];
            while (key.HasData)
                numbers.Add(key.ReadInteger());

            return numbers;
        }
        catch (AsnContentException exception)
        {
            throw new CryptographicException("The data is not a PKCS#8 key.", exception);
        }
    }
}
