using System.Formats.Asn1;

namespace CertLifecycle.Stores;

/// <summary>How a PKCS#12 file is protected (RFC 7292 section 4). Reading this derives no key.</summary>
/// <param name="MacAlgorithm">The OID of the MAC's digest, or null if the file has no MAC.</param>
/// <param name="Iterations">The iterations that one attempt to open the file takes.</param>
internal sealed record Pkcs12Protection(string? MacAlgorithm, long Iterations)
{
    private const string Pbmac1Oid = "1.2.840.113549.1.5.14";
    private const string EncryptedDataOid = "1.2.840.113549.1.7.6";

    private static readonly Asn1Tag ContentTag = new(TagClass.ContextSpecific, 0);

    public static Pkcs12Protection Read(ReadOnlyMemory<byte> file)
    {
        var pfx = new AsnReader(file, AsnEncodingRules.BER).ReadSequence();
        pfx.ReadInteger(); // version
        var iterations = CountEncryptionIterations(pfx.ReadSequence());
        if (!pfx.HasData)
            return new Pkcs12Protection(null, iterations);

        var mac = pfx.ReadSequence();
        var algorithm = mac.ReadSequence().ReadSequence().ReadObjectIdentifier();
        if (algorithm == Pbmac1Oid)
        {
            throw new CannotOpenException(
                "It is protected by PBMAC1, which .NET cannot check. Export it again without -pbmac1_pbkdf2."
            );
        }

        mac.ReadOctetString(); // salt
        var macIterations = mac.HasData ? Decryption.ReadIterations(mac) : 1;
        return new Pkcs12Protection(algorithm, iterations + macIterations);
    }

    private static long CountEncryptionIterations(AsnReader authenticatedSafe)
    {
        authenticatedSafe.ReadObjectIdentifier(); // content type
        var content = authenticatedSafe.ReadSequence(ContentTag).ReadOctetString();
        var safes = new AsnReader(content, AsnEncodingRules.BER).ReadSequence();

        var iterations = 0L;
        while (safes.HasData)
        {
            var safe = safes.ReadSequence();
            if (safe.ReadObjectIdentifier() != EncryptedDataOid)
                continue;

            var encryptedData = safe.ReadSequence(ContentTag).ReadSequence();
            encryptedData.ReadInteger(); // version
            var contentInfo = encryptedData.ReadSequence();
            contentInfo.ReadObjectIdentifier(); // content type
            iterations += Decryption.CostOf(contentInfo.ReadSequence());
        }

        return iterations;
    }
}
