using System.Formats.Asn1;

namespace CertLifecycle.Stores;

internal enum DerKind
{
    Unknown,
    Certificate,
    SigningRequest,
    Pkcs7,
    Pkcs12,
    Pkcs8Key,
    RsaKey,
    EcKey,
    EncryptedKey,
    PublicKey,
}

/// <summary>Tells binary objects apart by their shape, since file names and PEM labels are often wrong.</summary>
internal static class Der
{
    private const byte Integer = 2,
        Bits = 3,
        Octets = 4,
        Oid = 6,
        Sequence = 0x30,
        Tagged = 0xA0;

    /// <summary>The objects that follow one another in the data. Blanks after the last are passed over.</summary>
    public static List<ReadOnlyMemory<byte>> Split(ReadOnlyMemory<byte> data)
    {
        List<ReadOnlyMemory<byte>> values = [];
        while (data.Span is [Sequence, ..])
        {
            if (!AsnDecoder.TryReadEncodedValue(data.Span, AsnEncodingRules.BER, out _, out _, out _, out var length))
                throw FileContents.CutOff();
            values.Add(data[..length]);
            data = data[length..].TrimStart("\0\r\n\t "u8);
        }

        return values;
    }

    public static DerKind KindOf(ReadOnlyMemory<byte> value) =>
        TagsIn(value) switch
        {
            [Sequence, Sequence, Bits] => TagsIn(
                new AsnReader(value, AsnEncodingRules.BER).ReadSequence().ReadEncodedValue()
            ) switch
            {
                [Tagged, Integer, ..] or [Integer, Sequence, Sequence, Sequence, Sequence, Sequence] =>
                    DerKind.Certificate,
                [Integer, Sequence, Sequence] or [Integer, Sequence, Sequence, Tagged] => DerKind.SigningRequest,
                _ => DerKind.Unknown,
            },
            [Oid, Tagged] => DerKind.Pkcs7,
            [Integer, Sequence, Octets, ..] => DerKind.Pkcs8Key,
            [Integer, Sequence] or [Integer, Sequence, Sequence] => DerKind.Pkcs12,
            [Integer, Octets, ..] => DerKind.EcKey,
            [Integer, Integer, Integer, Integer, Integer, Integer, Integer, ..] => DerKind.RsaKey,
            [Sequence, Octets] => DerKind.EncryptedKey,
            [Sequence, Bits] or [Integer, Integer] => DerKind.PublicKey,
            _ => DerKind.Unknown,
        };

    private static List<byte> TagsIn(ReadOnlyMemory<byte> sequence)
    {
        List<byte> tags = [];
        for (
            var reader = new AsnReader(sequence, AsnEncodingRules.BER).ReadSequence();
            reader.HasData && tags.Count < 8;

        )
        {
            tags.Add(reader.ReadEncodedValue().Span[0]);
        }
        return tags;
    }
}
