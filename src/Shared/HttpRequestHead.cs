using System.Text;

namespace CertLifecycle;

/// <summary>The request line and headers of one HTTP/1.x request.</summary>
/// <param name="Method">The method as sent.</param>
/// <param name="Path">The target without its authority and query.</param>
/// <param name="Headers">The headers, by name in any letter case.</param>
/// <param name="Rest">What was read beyond the blank line.</param>
internal sealed record HttpRequestHead(
    string Method,
    string Path,
    IReadOnlyDictionary<string, string> Headers,
    ReadOnlyMemory<byte> Rest
)
{
    public const int MaxLength = 16 * 1024;

    /// <summary>What follows the question mark.</summary>
    public string Query { get; private init; } = "";

    private static ReadOnlySpan<byte> EndOfHead => "\r\n\r\n"u8;

    /// <summary>Returns null when the peer stops, or sends something that is too long or is not HTTP.</summary>
    public static async Task<HttpRequestHead?> ReadAsync(Stream stream, CancellationToken cancellationToken)
    {
        var buffer = new byte[MaxLength];
        var length = 0;
        while (length < buffer.Length)
        {
            var read = await stream.ReadAsync(buffer.AsMemory(length), cancellationToken);
            if (read == 0 || !char.IsAsciiLetterUpper((char)buffer[0]))
                return null;

            // The end of the head may straddle two reads.
            var searchFrom = Math.Max(0, length - (EndOfHead.Length - 1));
            length += read;
            var found = buffer.AsSpan(searchFrom..length).IndexOf(EndOfHead);
            if (found < 0)
                continue;

            var headLength = searchFrom + found;
            var head = Encoding.Latin1.GetString(buffer, 0, headLength);
            return Parse(head, buffer.AsMemory((headLength + EndOfHead.Length)..length));
        }

        return null;
    }

    private static HttpRequestHead? Parse(string head, ReadOnlyMemory<byte> rest)
    {
        var lines = head.Split("\r\n");
        if (lines[0].Split(' ') is not [var method, var target, "HTTP/1.0" or "HTTP/1.1"])
            return null;

        // A proxy in front may send the absolute form (RFC 9112 section 3.2.2).
        if (!target.StartsWith('/') && Uri.TryCreate(target, UriKind.Absolute, out var url))
            target = url.AbsolutePath;

        var headers = new Dictionary<string, string>(StringComparer.OrdinalIgnoreCase);
        foreach (var line in lines.Skip(1))
        {
            if (line.Split(':', 2) is not [var name, var value])
                return null;

            headers[name] = value.Trim();
        }

        var pathAndQuery = target.Split('?', 2);
        return new HttpRequestHead(method, pathAndQuery[0], headers, rest)
        {
            Query = pathAndQuery is [_, var query] ? query : "",
        };
    }
}
