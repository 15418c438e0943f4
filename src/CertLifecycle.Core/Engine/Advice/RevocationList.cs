using System.Formats.Asn1;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace CertLifecycle.Engine;

/// <summary>A CRL (RFC 5280 section 5) whose signature has been checked.</summary>
internal sealed class RevocationList
{
    private const byte DerSequence = 0x30;
    private const int Unspecified = 0;
    private const int RemoveFromCrl = 8;
    private const string ReasonOid = "2.5.29.21";
    private const string RsaPssOid = "1.2.840.113549.1.1.10";

    private readonly Dictionary<string, int> _reasons = [];

    /// <summary>Reads a list in DER or PEM, or throws <see cref="FormatException"/>.</summary>
    public RevocationList(byte[] content, X509Certificate2 issuer)
    {
        try
        {
            var list = new AsnReader(ToDer(content), AsnEncodingRules.DER).ReadSequence();
            var signed = list.ReadEncodedValue();
            var algorithm = list.ReadSequence();
            var signature = list.ReadBitString(out _);
            if (!IsSignedBy(issuer, signed.Span, algorithm, signature))
                throw new FormatException("It is not signed by the certificate's issuer.");

            ReadEntries(new AsnReader(signed, AsnEncodingRules.DER).ReadSequence());
        }
        catch (Exception exception) when (exception is AsnContentException or CryptographicException)
        {
            throw new FormatException("It is not a CRL, or is cut off.", exception);
        }
    }

    public int Count => _reasons.Count;

    /// <summary>The reason's code if the serial number, in hex, is listed.</summary>
    public int? Find(string serialNumber) => _reasons.TryGetValue(serialNumber, out var reason) ? reason : null;

    private static byte[] ToDer(byte[] content) =>
        content is [DerSequence, ..]
            ? content
            : Pem.Blocks(Encoding.Latin1.GetString(content)).Find(block => block.Label == "X509 CRL").Data;

    private static bool IsSignedBy(
        X509Certificate2 issuer,
        ReadOnlySpan<byte> signed,
        AsnReader algorithm,
        byte[] signature
    )
    {
        var oid = algorithm.ReadObjectIdentifier();
        var isPss = oid == RsaPssOid;
        var hash = FindHash(isPss ? ReadPssHashOid(algorithm) : oid)
            ?? throw new FormatException($"Its signature algorithm, {Text.Excerpt(oid, 60)}, is not supported.");

        using var rsa = issuer.GetRSAPublicKey();
        if (rsa is not null)
            return rsa.VerifyData(signed, signature, hash, isPss ? RSASignaturePadding.Pss : RSASignaturePadding.Pkcs1);

        using var ecdsa = issuer.GetECDsaPublicKey();
        return ecdsa is not null && ecdsa.VerifyData(signed, signature, hash, DSASignatureFormat.Rfc3279DerSequence);
    }

    private static string ReadPssHashOid(AsnReader algorithm)
    {
        var parameters = algorithm.ReadSequence();
        var hashAlgorithm = parameters.ReadSequence(new Asn1Tag(TagClass.ContextSpecific, 0)).ReadSequence();
        return hashAlgorithm.ReadObjectIdentifier();
    }

    // For each hash: with RSA, with ECDSA, and on its own.
    private static HashAlgorithmName? FindHash(string oid) =>
        oid switch
        {
            "1.2.840.113549.1.1.11" or "1.2.840.10045.4.3.2" or "2.16.840.1.101.3.4.2.1" => HashAlgorithmName.SHA256,
            "1.2.840.113549.1.1.12" or "1.2.840.10045.4.3.3" or "2.16.840.1.101.3.4.2.2" => HashAlgorithmName.SHA384,
            "1.2.840.113549.1.1.13" or "1.2.840.10045.4.3.4" or "2.16.840.1.101.3.4.2.3" => HashAlgorithmName.SHA512,
            _ => null,
        };

    private static int ReadReason(AsnReader entry)
    {
        if (!entry.HasData)
            return Unspecified;

        var extensions = entry.ReadSequence();
        while (extensions.HasData)
        {
            var extension = extensions.ReadSequence();
            if (extension.ReadObjectIdentifier() != ReasonOid)
                continue;

            var hasCriticalFlag = extension.PeekTag() == Asn1Tag.Boolean;
            if (hasCriticalFlag)
                extension.ReadBoolean();
            return extension.ReadOctetString()[^1];
        }

        return Unspecified;
    }

    // The entries are the third sequence, after the algorithm and the issuer's name. An empty list has none.
    private static AsnReader? FindEntries(AsnReader body)
    {
        var sequences = 0;
        while (sequences < 2 || body.HasData)
        {
            if (body.PeekTag() == Asn1Tag.Sequence)
                sequences++;
            if (sequences == 3)
                return body.ReadSequence();

            body.ReadEncodedValue();
        }

        return null;
    }

    private void ReadEntries(AsnReader body)
    {
        var entries = FindEntries(body);
        while (entries?.HasData == true)
        {
            var entry = entries.ReadSequence();
            var serial = Convert.ToHexString(entry.ReadIntegerBytes().Span);

            // The date of the revocation.
            entry.ReadEncodedValue();

            var reason = ReadReason(entry);
            if (reason != RemoveFromCrl)
                _reasons[serial] = reason;
        }
    }
}
