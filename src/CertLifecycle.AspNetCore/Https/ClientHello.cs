using System.Buffers;
using System.Buffers.Binary;
using System.IO.Pipelines;
using System.Text;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// The server name of a TLS ClientHello (RFC 8446 section 4.1.2), and whether it offers <c>acme-tls/1</c>. It is parsed
/// here because the framework tells a server the name but not the protocols.
/// </summary>
internal sealed record ClientHello(string ServerName, bool OffersAcme)
{
    public const int RecordHeaderLength = 5;

    private const int MaxLength = 32 * 1024;
    private const int MaxNameLength = 300;
    private const int MessageHeaderLength = 4;
    private const int VersionAndRandomLength = 34;

    private const byte HandshakeRecord = 0x16;
    private const byte MajorVersion = 3;
    private const byte ClientHelloMessage = 1;
    private const ushort ServerNameExtension = 0;
    private const ushort AlpnExtension = 16;
    private const byte HostNameEntry = 0;

    /// <summary>Leaves all that it reads in the pipe. Null if the peer stops, or sends something else.</summary>
    public static async ValueTask<ClientHello?> PeekAsync(PipeReader input, CancellationToken cancellationToken)
    {
        while (true)
        {
            var read = await input.ReadAsync(cancellationToken);
            var buffer = read.Buffer;
            var hello = Parse(ToSpan(buffer), out var isIncomplete);

            var canReadMore = !read.IsCompleted && !read.IsCanceled && buffer.Length < MaxLength;
            if (!isIncomplete || !canReadMore)
            {
                input.AdvanceTo(buffer.Start);
                return hello;
            }

            input.AdvanceTo(buffer.Start, examined: buffer.End);
        }
    }

    private static ReadOnlySpan<byte> ToSpan(ReadOnlySequence<byte> buffer) =>
        buffer.IsSingleSegment ? buffer.FirstSpan : buffer.Slice(0, Math.Min(buffer.Length, MaxLength)).ToArray();

    private static ClientHello? Parse(ReadOnlySpan<byte> bytes, out bool isIncomplete)
    {
        isIncomplete = false;

        // The message may be spread over several records. Only then is it copied.
        ArrayBufferWriter<byte>? joined = null;
        while (TryTakeRecord(ref bytes, out var fragment))
        {
            joined?.Write(fragment);
            var message = joined is null ? fragment : joined.WrittenSpan;
            if (message.Length >= MessageHeaderLength)
            {
                // The header is the type and a length in three bytes.
                if (message[0] != ClientHelloMessage)
                    return null;

                var bodyLength = (message[1] << 16) + (message[2] << 8) + message[3];
                if (message.Length >= MessageHeaderLength + bodyLength)
                    return ParseBody(message.Slice(MessageHeaderLength, bodyLength));
            }

            if (joined is null)
            {
                joined = new ArrayBufferWriter<byte>();
                joined.Write(fragment);
            }
        }

        isIncomplete = bytes is [] or [HandshakeRecord] or [HandshakeRecord, MajorVersion, ..];
        return null;
    }

    private static ClientHello? ParseBody(ReadOnlySpan<byte> body)
    {
        // The session id, the cipher suites and the compression methods come before the extensions.
        var rest = body[Math.Min(body.Length, VersionAndRandomLength)..];
        var hasFixedFields =
            TryTakeVector(ref rest, 1, out _) && TryTakeVector(ref rest, 2, out _) && TryTakeVector(ref rest, 1, out _);
        if (!hasFixedFields)
            return null;

        var serverName = "";
        var offersAcme = false;
        TryTakeVector(ref rest, 2, out var extensions);
        while (extensions.Length >= sizeof(ushort))
        {
            var type = BinaryPrimitives.ReadUInt16BigEndian(extensions);
            extensions = extensions[sizeof(ushort)..];
            if (!TryTakeVector(ref extensions, 2, out var data))
                break;

            if (type == ServerNameExtension)
                serverName = ReadServerName(data) ?? serverName;
            else if (type == AlpnExtension)
                offersAcme |= ListsAcmeProtocol(data);
        }

        return new ClientHello(serverName, offersAcme);
    }

    // RFC 6066 section 3.
    private static string? ReadServerName(ReadOnlySpan<byte> extension)
    {
        if (!TryTakeVector(ref extension, 2, out var names) || names is not [HostNameEntry, .. var entry])
            return null;
        if (!TryTakeVector(ref entry, 2, out var host))
            return null;

        return Encoding.Latin1.GetString(host[..Math.Min(host.Length, MaxNameLength)]);
    }

    // RFC 7301 section 3.1.
    private static bool ListsAcmeProtocol(ReadOnlySpan<byte> extension)
    {
        TryTakeVector(ref extension, 2, out var protocols);
        while (TryTakeVector(ref protocols, 1, out var protocol))
        {
            if (protocol.SequenceEqual("acme-tls/1"u8))
                return true;
        }

        return false;
    }

    // Takes a complete handshake record, which must not be empty.
    private static bool TryTakeRecord(scoped ref ReadOnlySpan<byte> bytes, out ReadOnlySpan<byte> fragment)
    {
        fragment = default;
        if (bytes is not [HandshakeRecord, MajorVersion, _, .. var rest])
            return false;
        if (!TryTakeVector(ref rest, 2, out fragment) || fragment.IsEmpty)
            return false;

        bytes = rest;
        return true;
    }

    // Takes a value that has its length in front, in one or two bytes. On failure, the value is empty.
    private static bool TryTakeVector(
        scoped ref ReadOnlySpan<byte> bytes,
        int prefixLength,
        out ReadOnlySpan<byte> value
    )
    {
        value = default;
        if (bytes.Length < prefixLength)
            return false;

        var length = prefixLength == 1 ? bytes[0] : BinaryPrimitives.ReadUInt16BigEndian(bytes);
        var end = prefixLength + length;
        if (bytes.Length < end)
            return false;

        value = bytes[prefixLength..end];
        bytes = bytes[end..];
        return true;
    }
}
