using System.Security.Cryptography;

namespace CertLifecycle;

internal static class Pem
{
    public const string CertificateLabel = "CERTIFICATE";

    /// <summary>The blocks of a PEM text in order, whatever stands around them.</summary>
    /// <exception cref="FormatException">A block is cut off or damaged.</exception>
    public static List<(string Label, byte[] Data)> Blocks(string text)
    {
        // Files joined with cat may lack the line break between two blocks, or carry a byte-order mark there.
        var spaced = text.Replace("-----BEGIN ", "\n-----BEGIN ", StringComparison.Ordinal).AsSpan();
        var expected = spaced.Count("-----BEGIN ");

        List<(string, byte[])> blocks = [];
        var rest = spaced;
        while (PemEncoding.TryFind(rest, out var fields))
        {
            var label = rest[fields.Label].ToString();
            var data = Convert.FromBase64String(rest[fields.Base64Data].ToString());
            blocks.Add((label, data));
            rest = rest[fields.Location.End..];
        }

        if (blocks.Count != expected)
            throw new FormatException("A PEM block in it is cut off or damaged.");

        return blocks;
    }

    public static List<ReadOnlyMemory<byte>> Certificates(string text) =>
        [
            .. Blocks(text)
                .Where(block => block.Label == CertificateLabel)
                .Select(block => (ReadOnlyMemory<byte>)block.Data),
        ];

    public static string Write(string label, params IEnumerable<ReadOnlyMemory<byte>> blocks) =>
        string.Concat(blocks.Select(block => PemEncoding.WriteString(label, block.Span) + "\n"));
}
