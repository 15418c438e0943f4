using System.Formats.Asn1;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace CertLifecycle.Engine;

/// <summary>A CRL (RFC 5280 section 5) whose signature has been checked.</summary>
internal sealed class RevocationList
{
    private const int RemoveFromCrl = 8;
    private const string ReasonOid = "2.5.29.21";

    private readonly Dictionary<string, int> _reasons = [];

    /// <summary>Reads a list in DER or PEM, or throws <see cref="FormatException"/>.</summary>
    public RevocationList(byte[] content, X509Certificate2 issuer)
    {
        try
        {
            var der = content is [0x30, ..]
                ? content
                : Pem.Blocks(Encoding.Latin1.GetString(content)).Find(block => block.Label == "X509 CRL").Data;
            var list = new AsnReader(der, AsnEncodingRules.DER).ReadSequence();
            var signed = list.ReadEncodedValue();
            Verify(signed.Span, list.ReadSequence(), list.ReadBitString(out _), issuer);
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

    private static void Verify(
        ReadOnlySpan<byte> signed,
        AsnReader algorithm,
        byte[] signature,
        X509Certificate2 issuer
    )
    {
        var oid = algorithm.ReadObjectIdentifier();
        var isPss = oid == "1.2.840.113549.1.1.10";
        var hash = (
            isPss
                ? algorithm
                    .ReadSequence()
                    .ReadSequence(new Asn1Tag(TagClass.ContextSpecific, 0))
                    .ReadSequence()
                    .ReadObjectIdentifier()
                : oid
        ) switch
        {
            "1.2.840.113549.1.1.11" or "1.2.840.10045.4.3.2" or "2.16.840.1.101.3.4.2.1" => HashAlgorithmName.SHA256,
            "1.2.840.113549.1.1.12" or "1.2.840.10045.4.3.3" or "2.16.840.1.101.3.4.2.2" => HashAlgorithmName.SHA384,
            "1.2.840.113549.1.1.13" or "1.2.840.10045.4.3.4" or "2.16.840.1.101.3.4.2.3" => HashAlgorithmName.SHA512,
            _ => throw new FormatException($"Its signature algorithm, {Text.Excerpt(oid, 60)}, is not supported."),
        };

        using var rsa = issuer.GetRSAPublicKey();
        using var ecdsa = issuer.GetECDsaPublicKey();
        if (
            (
                rsa?.VerifyData(signed, signature, hash, isPss ? RSASignaturePadding.Pss : RSASignaturePadding.Pkcs1)
                ?? ecdsa?.VerifyData(signed, signature, hash, DSASignatureFormat.Rfc3279DerSequence)
            ) != true
        )
        {
            throw new FormatException("It is not signed by the certificate's issuer.");
        }
    }

    private static int ReadReason(AsnReader entry)
    {
        for (var extensions = entry.HasData ? entry.ReadSequence() : null; extensions?.HasData == true; )
        {
            var extension = extensions.ReadSequence();
            if (extension.ReadObjectIdentifier() != ReasonOid)
                continue;
            if (extension.PeekTag() == Asn1Tag.Boolean)
                extension.ReadBoolean();
            return extension.ReadOctetString()[^1];
        }

        return 0;
    }

    // The entries are the third sequence, after the algorithm and the issuer's name, and are absent from an empty list.
    private void ReadEntries(AsnReader body)
    {
        for (
            var sequences = 0;
            sequences < 2 || (body.HasData && body.PeekTag() != Asn1Tag.Sequence);
            body.ReadEncodedValue()
        )
        {
            sequences += body.PeekTag() == Asn1Tag.Sequence ? 1 : 0;
        }

        for (var entries = body.HasData ? body.ReadSequence() : null; entries?.HasData == true; )
        {
            var entry = entries.ReadSequence();
            var serial = Convert.ToHexString(entry.ReadIntegerBytes().Span);
            entry.ReadEncodedValue();
            if (ReadReason(entry) is not RemoveFromCrl and var reason)
                _reasons[serial] = reason;
        }
    }
}
