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
            return Encoding.UTF8.GetString(ToUtf8(await ReadBytesAsync(path, maxBytes, purpose, cancellationToken)));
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
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            throw Unreadable(
                path,
                purpose,
                exception is FileNotFoundException or DirectoryNotFoundException
                        ? "It does not exist. Correct the path."
                    : Directory.Exists(path) ? "It is a folder. Name a file."
                    : exception.Message
            );
        }
    }

    /// <summary>Converts UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, to plain UTF-8.</summary>
    /// <exception cref="FormatException">It is in none of these.</exception>
    public static byte[] ToUtf8(ReadOnlySpan<byte> content)
    {
        (Encoding? encoding, var skip) = content switch
        {
            [0xEF, 0xBB, 0xBF, ..] => (null, 3),
            [0xFF, 0xFE, 0, 0, ..] => (new UTF32Encoding(false, false, true), 4),
            [0, 0, 0xFE, 0xFF, ..] => (new UTF32Encoding(true, false, true), 4),
            [0xFF, 0xFE, ..] => (new UnicodeEncoding(false, false, true), 2),
            [0xFE, 0xFF, ..] => (new UnicodeEncoding(true, false, true), 2),
            [not 0, 0, not 0, 0, ..] => (new UnicodeEncoding(false, false, true), 0),
            [0, not 0, 0, not 0, ..] => (new UnicodeEncoding(true, false, true), 0),
            _ => ((Encoding?)null, 0),
        };
        content = content[skip..];
        if (encoding is null && System.Text.Unicode.Utf8.IsValid(content))
            return content.ToArray();

        try
        {
            return Encoding.UTF8.GetBytes((encoding ?? new UTF8Encoding(false, true)).GetString(content));
        }
        catch (DecoderFallbackException exception)
        {
            var line = content[..Math.Clamp(exception.Index, 0, content.Length)].Count((byte)'\n') + 1;
            throw new FormatException($"At line {line} it is not UTF-8 or UTF-16 text. Save it as UTF-8.", exception);
        }
    }

    private static CertLifecycleException Unreadable(string path, string purpose, string cause) =>
        new(ErrorKind.Configuration, $"The file '{path}' ({purpose}) cannot be read. {cause}");
}
