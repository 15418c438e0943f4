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
    private const byte Integer = 2;
    private const byte Bits = 3;
    private const byte Octets = 4;
    private const byte Oid = 6;
    private const byte Sequence = 0x30;
    private const byte Tagged = 0xA0;
    private const int MaxTagsToRead = 8;

    /// <summary>
    /// Whether the file starts with a SEQUENCE. That tag is also the character '0', so a byte that text would not have
    /// must follow: a length in the long form, or an inner object with a very short length.
    /// </summary>
    public static bool IsDer(ReadOnlySpan<byte> file) =>
        file is [Sequence, >= 0x80, ..] or [Sequence, _, Integer or Oid or Sequence, < 0x20, ..];

    /// <summary>
    /// The objects that follow one another in the data. White space and NULs after an object are skipped.
    /// </summary>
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
            [Sequence, Sequence, Bits] => KindOfSigned(value),
            [Oid, Tagged] => DerKind.Pkcs7,
            [Integer, Sequence, Octets, ..] => DerKind.Pkcs8Key,
            [Integer, Sequence] or [Integer, Sequence, Sequence] => DerKind.Pkcs12,
            [Integer, Octets, ..] => DerKind.EcKey,
            [Integer, Integer, Integer, Integer, Integer, Integer, Integer, ..] => DerKind.RsaKey,
            [Sequence, Octets] => DerKind.EncryptedKey,
            [Sequence, Bits] or [Integer, Integer] => DerKind.PublicKey,
            _ => DerKind.Unknown,
        };

    private static DerKind KindOfSigned(ReadOnlyMemory<byte> value)
    {
        var signedPart = new AsnReader(value, AsnEncodingRules.BER).ReadSequence().ReadEncodedValue();
        return TagsIn(signedPart) switch
        {
            [Tagged, Integer, ..] or [Integer, Sequence, Sequence, Sequence, Sequence, Sequence] => DerKind.Certificate,
            [Integer, Sequence, Sequence] or [Integer, Sequence, Sequence, Tagged] => DerKind.SigningRequest,
            _ => DerKind.Unknown,
        };
    }

    private static List<byte> TagsIn(ReadOnlyMemory<byte> sequence)
    {
        List<byte> tags = [];
        var reader = new AsnReader(sequence, AsnEncodingRules.BER).ReadSequence();
        while (reader.HasData && tags.Count < MaxTagsToRead)
            tags.Add(reader.ReadEncodedValue().Span[0]);

        return tags;
    }
}
