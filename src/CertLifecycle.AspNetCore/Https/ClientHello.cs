using System.Buffers;
using System.IO.Pipelines;
using System.Text;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// The two things that matter here of a TLS ClientHello (RFC 8446 section 4.1.2). The framework tells a server the name
/// but not the protocols.
/// </summary>
internal sealed record ClientHello(string ServerName, bool OffersAcme)
{
    private const int MaxLength = 32 * 1024;
    private const int RecordHeader = 5;

    /// <summary>Leaves all that it reads in the pipe. Null if the peer stops, or sends something else.</summary>
    public static async ValueTask<ClientHello?> PeekAsync(PipeReader input, CancellationToken cancellationToken)
    {
        while (true)
        {
            var read = await input.ReadAsync(cancellationToken);
            var buffer = read.Buffer;
            var hello = Parse(
                buffer.IsSingleSegment
                    ? buffer.FirstSpan
                    : buffer.Slice(0, Math.Min(buffer.Length, MaxLength)).ToArray(),
                out var needsMore
            );
            needsMore &= !read.IsCompleted && !read.IsCanceled && buffer.Length < MaxLength;
            input.AdvanceTo(buffer.Start, needsMore ? buffer.End : buffer.Start);
            if (!needsMore)
                return hello;
        }
    }

    // The message may be spread over several records.
    private static ClientHello? Parse(ReadOnlySpan<byte> bytes, out bool needsMore)
    {
        ArrayBufferWriter<byte>? joined = null;
        while (
            bytes is [0x16, 3, _, var high, var low, ..]
            && (high << 8) + low is > 0 and var size
            && bytes.Length >= RecordHeader + size
        )
        {
            joined?.Write(bytes.Slice(RecordHeader, size));
            var message = joined is null ? bytes.Slice(RecordHeader, size) : joined.WrittenSpan;
            if (
                message is [var type, var first, var second, var third, .. var body]
                && (first << 16) + (second << 8) + third is var length
                && (type != 1 || body.Length >= length)
            )
            {
                needsMore = false;
                return type == 1 ? ParseBody(body[..length]) : null;
            }

            if (joined is null)
                (joined = new()).Write(message);
            bytes = bytes[(RecordHeader + size)..];
        }

        needsMore = bytes is [] or [0x16] or [0x16, 3, ..];
        return null;
    }

    private static ClientHello? ParseBody(ReadOnlySpan<byte> body)
    {
        // The version and the random, then the session, the ciphers and the compressions.
        var rest = body[Math.Min(body.Length, 34)..];
        if (!Take(ref rest, 1, out _) || !Take(ref rest, 2, out _) || !Take(ref rest, 1, out _))
            return null;

        var name = "";
        var offersAcme = false;
        Take(ref rest, 2, out var extensions);
        while (extensions is [var high, var low, .. var after] && Take(ref after, 2, out var data))
        {
            extensions = after;
            if (high != 0 || low is not (0 or 16) || !Take(ref data, 2, out var list))
                continue;
            if (low == 0 && list is [0, .. var entry] && Take(ref entry, 2, out var host))
                name = Encoding.Latin1.GetString(host[..Math.Min(host.Length, 300)]);
            while (low == 16 && Take(ref list, 1, out var protocol))
                offersAcme |= protocol.SequenceEqual("acme-tls/1"u8);
        }

        return new ClientHello(name, offersAcme);
    }

    // Takes a value that has its length in front, in one or two bytes.
    private static bool Take(scoped ref ReadOnlySpan<byte> bytes, int width, out ReadOnlySpan<byte> value)
    {
        var end = bytes.Length < width ? int.MaxValue : width + (width == 1 ? bytes[0] : (bytes[0] << 8) + bytes[1]);
        value = end <= bytes.Length ? bytes[width..end] : default;
        if (end > bytes.Length)
            return false;
        bytes = bytes[end..];
        return true;
    }
}
