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
        // All that counts is ASCII. Dropping the rest reads every encoding, and files that were joined from several.
        var text = Comment()
            .Replace(Encoding.ASCII.GetString(Array.FindAll(file, value => value is > 0 and < 0x80)), "")
            .Replace(@"\r", "\r", StringComparison.Ordinal)
            .Replace(@"\n", "\n", StringComparison.Ordinal);
        var marks = Mark().Matches(text);
        if (marks.Count == 0 && text.AsSpan().TrimStart().StartsWith("M") && TryDecode(text) is { } bare)
            yield return new PemBlock("", bare, null);
        for (var index = 0; index < marks.Count; index += 2)
        {
            var begin = marks[index];
            if (!IsBegin(begin) || index + 1 == marks.Count || IsBegin(marks[index + 1]))
                throw FileContents.CutOff();
            var label = begin.Groups["label"].Value.Trim().ToUpperInvariant();
            var body = text[(begin.Index + begin.Length)..marks[index + 1].Index];
            var cipher = Header()
                .Matches(body)
                .Select(header => header.Groups["cipher"].Value)
                .FirstOrDefault(value => value.Length > 0);
            yield return new PemBlock(
                label,
                TryDecode(Header().Replace(body, ""))
                    ?? throw new FormatException($"Its {label} block is damaged: that is not base64."),
                cipher
            );
        }

        // The end may have come in the middle of the next block's first line.
        if (
            marks.Count > 0
            && text.AsSpan(marks[^1].Index + marks[^1].Length).Contains("-----B", StringComparison.Ordinal)
        )
        {
            throw FileContents.CutOff();
        }
    }

    /// <summary>Returns the key as PKCS#8, or null if the password is wrong.</summary>
    public static byte[]? TryDecryptKey(PemBlock block, string? password)
    {
        var clean =
            $"-----BEGIN {block.Label}-----\nProc-Type: 4,ENCRYPTED\nDEK-Info: {block.Cipher}\n\n{Convert.ToBase64String(block.Data)}\n-----END {block.Label}-----\n";
        try
        {
            using var reader = new PemReader(new StringReader(clean), new Password(password ?? ""));
            return reader.ReadObject() is AsymmetricCipherKeyPair pair
                ? PrivateKeyInfoFactory.CreatePrivateKeyInfo(pair.Private).GetDerEncoded()
                : null;
        }
        catch (Exception exception) when (exception is not OperationCanceledException)
        {
            return exception.GetBaseException().Message.Contains("algorithm", StringComparison.OrdinalIgnoreCase)
                ? throw Decryption.Unsupported(exception)
                : null;
        }
    }

    private static bool IsBegin(Match mark) => mark.Groups["begin"].Success;

    private static byte[]? TryDecode(string text)
    {
        var digits = string.Concat(text.Where(c => !char.IsWhiteSpace(c))).TrimEnd('=');
        var data = new byte[digits.Length];
        return Convert.TryFromBase64String(digits.PadRight((digits.Length + 3) / 4 * 4, '='), data, out var length)
            ? data[..length]
            : null;
    }

    [GeneratedRegex(@"^[ \t]{0,80}#[^\r\n]*", RegexOptions.Multiline)]
    private static partial Regex Comment();

    [GeneratedRegex(
        @"-----(?:(?<begin>BEGIN)|END) ?(?<label>[A-Z0-9 #.]{1,60})-----",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex Mark();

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
