using System.Text;
using System.Text.RegularExpressions;
using Org.BouncyCastle.Crypto;
using Org.BouncyCastle.OpenSsl;
using Org.BouncyCastle.Pkcs;

namespace CertLifecycle.Stores;

/// <summary>
/// One block of a PEM text. <c>Cipher</c> is the <c>DEK-Info</c> of a key in OpenSSL's traditional encryption.
/// </summary>
internal sealed record PemBlock(string Label, byte[] Data, string? Cipher);

/// <summary>Finds the blocks in a text, however it was saved, pasted or joined.</summary>
internal static partial class PemText
{
    public static IEnumerable<PemBlock> Blocks(byte[] file)
    {
        var text = ToPlainText(file);
        var boundaries = Boundary().Matches(text);
        if (boundaries.Count == 0)
        {
            // Base64 without boundaries. That of a DER sequence starts with 'M'.
            if (text.AsSpan().TrimStart().StartsWith("M") && TryDecode(text) is { } data)
                yield return new PemBlock("", data, null);
            yield break;
        }

        for (var index = 0; index < boundaries.Count; index += 2)
        {
            var hasEnd = index + 1 < boundaries.Count && !IsBegin(boundaries[index + 1]);
            if (!IsBegin(boundaries[index]) || !hasEnd)
                throw FileContents.CutOff();

            yield return ReadBlock(text, boundaries[index], boundaries[index + 1]);
        }

        // The file may be cut off in the middle of the next block's first line.
        var last = boundaries[^1];
        if (text.AsSpan(last.Index + last.Length).Contains("-----B", StringComparison.Ordinal))
            throw FileContents.CutOff();
    }

    /// <summary>Returns the key as PKCS#8, or null if the password is wrong.</summary>
    public static byte[]? TryDecryptKey(PemBlock block, string? password)
    {
        var pem =
            $"-----BEGIN {block.Label}-----\n"
            + $"Proc-Type: 4,ENCRYPTED\nDEK-Info: {block.Cipher}\n\n"
            + $"{Convert.ToBase64String(block.Data)}\n"
            + $"-----END {block.Label}-----\n";
        try
        {
            using var reader = new PemReader(new StringReader(pem), new Password(password ?? ""));
            return reader.ReadObject() is AsymmetricCipherKeyPair pair
                ? PrivateKeyInfoFactory.CreatePrivateKeyInfo(pair.Private).GetDerEncoded()
                : null;
        }
        catch (Exception exception) when (exception is not OperationCanceledException)
        {
            if (Decryption.IsUnknownAlgorithm(exception))
                throw Decryption.Unsupported(exception);

            return null;
        }
    }

    private static string ToPlainText(byte[] file)
    {
        // PEM is ASCII. Dropping all other bytes copes with every encoding, and with files that were joined from
        // several.
        var ascii = Encoding.ASCII.GetString(Array.FindAll(file, value => value is > 0 and < 0x80));
        return Comment()
            .Replace(ascii, "")
            .Replace(@"\r", "\r", StringComparison.Ordinal)
            .Replace(@"\n", "\n", StringComparison.Ordinal);
    }

    private static PemBlock ReadBlock(string text, Match begin, Match end)
    {
        var label = begin.Groups["label"].Value.Trim().ToUpperInvariant();
        var body = text[(begin.Index + begin.Length)..end.Index];
        var cipher = Header()
            .Matches(body)
            .Select(header => header.Groups["cipher"].Value)
            .FirstOrDefault(value => value.Length > 0);
        var data = TryDecode(Header().Replace(body, ""))
            ?? throw new FormatException($"Its {label} block is damaged: that is not base64.");
        return new PemBlock(label, data, cipher);
    }

    private static bool IsBegin(Match boundary) => boundary.Groups["begin"].Success;

    private static byte[]? TryDecode(string text)
    {
        var digits = string.Concat(text.Where(c => !char.IsWhiteSpace(c))).TrimEnd('=');
        var padded = digits.PadRight((digits.Length + 3) / 4 * 4, '=');
        var data = new byte[digits.Length];
        return Convert.TryFromBase64String(padded, data, out var length) ? data[..length] : null;
    }

    [GeneratedRegex(@"^[ \t]{0,80}#[^\r\n]*", RegexOptions.Multiline)]
    private static partial Regex Comment();

    [GeneratedRegex(
        @"-----(?:(?<begin>BEGIN)|END) ?(?<label>[A-Z0-9 #.]{1,60})-----",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex Boundary();

    [GeneratedRegex(
        @"Proc-Type: ?4, ?[A-Z]{1,9}|DEK-Info: ?(?<cipher>[A-Z0-9-]{1,40},[0-9A-F]{16,32})",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex Header();

    // The library takes each character for one byte, and OpenSSL used the bytes of UTF-8.
    private sealed class Password(string text) : IPasswordFinder
    {
        public char[] GetPassword() => Encoding.Latin1.GetChars(Encoding.UTF8.GetBytes(text));
    }
}
