using System.Text;

namespace CertLifecycle;

/// <summary>Reads text as editors and shells really save it.</summary>
internal static class TextFile
{
    /// <summary>
    /// Reads a file that a setting names. <paramref name="purpose"/> says in errors what the file is for.
    /// </summary>
    public static async Task<string> ReadAsync(
        string path,
        int maxBytes,
        string purpose,
        CancellationToken cancellationToken
    )
    {
        try
        {
            var content = await ReadBytesAsync(path, maxBytes, purpose, cancellationToken);
            return Encoding.UTF8.GetString(ToUtf8(content));
        }
        catch (FormatException exception)
        {
            throw Unreadable(path, purpose, exception.Message);
        }
    }

    public static async Task<byte[]> ReadBytesAsync(
        string path,
        int maxBytes,
        string purpose,
        CancellationToken cancellationToken
    )
    {
        try
        {
            await using var stream = new FileStream(
                path,
                FileMode.Open,
                FileAccess.Read,
                FileShare.ReadWrite | FileShare.Delete,
                bufferSize: 0
            );
            return await BoundedRead.ToEndAsync(stream, maxBytes, cancellationToken)
                ?? throw Unreadable(path, purpose, $"It is larger than {maxBytes / 1024} KiB.");
        }
        catch (Exception exception) when (exception is FileNotFoundException or DirectoryNotFoundException)
        {
            throw Unreadable(path, purpose, "It does not exist. Correct the path.");
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            var cause = Directory.Exists(path) ? "It is a folder. Name a file." : exception.Message;
            throw Unreadable(path, purpose, cause);
        }
    }

    /// <summary>Converts UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, to plain UTF-8.</summary>
    /// <exception cref="FormatException">It is in none of these.</exception>
    public static byte[] ToUtf8(ReadOnlySpan<byte> content)
    {
        var (encoding, markLength) = DetectEncoding(content);
        content = content[markLength..];
        if (encoding is UTF8Encoding && System.Text.Unicode.Utf8.IsValid(content))
            return content.ToArray();

        try
        {
            return Encoding.UTF8.GetBytes(encoding.GetString(content));
        }
        catch (DecoderFallbackException exception)
        {
            var line = content[..Math.Clamp(exception.Index, 0, content.Length)].Count((byte)'\n') + 1;
            throw new FormatException($"At line {line} it is not UTF-8 or UTF-16 text. Save it as UTF-8.", exception);
        }
    }

    private static (Encoding Encoding, int MarkLength) DetectEncoding(ReadOnlySpan<byte> content) =>
        content switch
        {
            [0xEF, 0xBB, 0xBF, ..] => (StrictUtf8(), 3),
            [0xFF, 0xFE, 0, 0, ..] => (StrictUtf32(bigEndian: false), 4),
            [0, 0, 0xFE, 0xFF, ..] => (StrictUtf32(bigEndian: true), 4),
            [0xFF, 0xFE, ..] => (StrictUtf16(bigEndian: false), 2),
            [0xFE, 0xFF, ..] => (StrictUtf16(bigEndian: true), 2),
            // Without a mark, UTF-16 shows in the zero bytes of its first two characters.
            [not 0, 0, not 0, 0, ..] => (StrictUtf16(bigEndian: false), 0),
            [0, not 0, 0, not 0, ..] => (StrictUtf16(bigEndian: true), 0),
            _ => (StrictUtf8(), 0),
        };

    private static UTF8Encoding StrictUtf8() => new(encoderShouldEmitUTF8Identifier: false, throwOnInvalidBytes: true);

    private static UnicodeEncoding StrictUtf16(bool bigEndian) =>
        new(bigEndian, byteOrderMark: false, throwOnInvalidBytes: true);

    private static UTF32Encoding StrictUtf32(bool bigEndian) =>
        new(bigEndian, byteOrderMark: false, throwOnInvalidCharacters: true);

    private static CertLifecycleException Unreadable(string path, string purpose, string cause) =>
        new(ErrorKind.Configuration, $"The file '{path}' ({purpose}) cannot be read. {cause}");
}
