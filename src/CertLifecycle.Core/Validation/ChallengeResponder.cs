using System.Collections.Concurrent;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace CertLifecycle.Validation;

/// <summary>
/// Holds the answers of one port, and serves one connection at a time from them: http-01 or tls-alpn-01, by its first
/// byte.
/// </summary>
internal sealed class ChallengeResponder
{
    private const byte TlsHandshake = 0x16;

    private readonly Dictionary<string, (string Body, int Users)> _bodies = [];
    private readonly ConcurrentDictionary<string, X509Certificate2> _certificates = new(
        StringComparer.OrdinalIgnoreCase
    );

    // Counted, because two orders may share one authorization and so one token.
    public void AddBody(string token, string body)
    {
        lock (_bodies)
            _bodies[token] = (body, _bodies.GetValueOrDefault(token).Users + 1);
    }

    public void RemoveBody(string token)
    {
        lock (_bodies)
        {
            if (_bodies.Remove(token, out var entry) && entry.Users > 1)
                _bodies[token] = entry with { Users = entry.Users - 1 };
        }
    }

    public void AddCertificate(string serverName, X509Certificate2 certificate) =>
        _certificates[serverName] = certificate;

    public void RemoveCertificate(string serverName)
    {
        if (_certificates.TryRemove(serverName, out var certificate))
            certificate.Dispose();
    }

    public async Task ServeAsync(Socket socket, CancellationToken cancellationToken)
    {
        var first = new byte[1];
        if (await socket.ReceiveAsync(first, SocketFlags.Peek, cancellationToken) == 0)
            return;

        await using var stream = new HelloStream(socket);
        await (
            first[0] == TlsHandshake
                ? ServeTlsAsync(stream, cancellationToken)
                : ServeHttpAsync(stream, cancellationToken)
        );
    }

    private async Task ServeHttpAsync(Stream stream, CancellationToken cancellationToken)
    {
        var head = await HttpRequestHead.ReadAsync(stream, cancellationToken);
        string? body = null;
        if (head is { Method: "GET" or "HEAD" } && head.Path.StartsWith(Challenge.HttpFolder, StringComparison.Ordinal))
        {
            lock (_bodies)
                body = _bodies.GetValueOrDefault(head.Path[Challenge.HttpFolder.Length..]).Body;
        }

        var status =
            head is null ? "400 Bad Request"
            : body is null ? "404 Not Found"
            : "200 OK";
        var reply =
            $"HTTP/1.1 {status}\r\nContent-Type: text/plain\r\nContent-Length: {body?.Length ?? 0}\r\nCache-Control: no-store\r\nConnection: close\r\n\r\n";
        await stream.WriteAsync(
            Encoding.ASCII.GetBytes(head?.Method == "HEAD" ? reply : reply + body),
            cancellationToken
        );
    }

    private async Task ServeTlsAsync(HelloStream stream, CancellationToken cancellationToken)
    {
        await using var tls = new SslStream(stream, leaveInnerStreamOpen: true);
        await tls.AuthenticateAsServerAsync(
            (_, hello, _, _) =>
                stream.OffersAcme && _certificates.TryGetValue(hello.ServerName, out var certificate)
                    ? new(
                        new SslServerAuthenticationOptions
                        {
                            ServerCertificateContext = SslStreamCertificateContext.Create(
                                certificate,
                                null,
                                offline: true
                            ),
                            ApplicationProtocols = [TlsAlpnAnswer.Protocol],
                            AllowTlsResume = false,
                        }
                    )
                    : throw new AuthenticationException("This is no challenge of ours."),
            null,
            cancellationToken
        );
        await tls.ShutdownAsync();
    }

    /// <summary>
    /// Remembers the start of what it reads, since the framework tells a server the ClientHello's name but not its
    /// protocols.
    /// </summary>
    private sealed class HelloStream(Socket socket) : NetworkStream(socket)
    {
        private const int MaxRemembered = 32 * 1024;

        private readonly List<byte> _seen = [];

        // The entry of the ALPN list, with its length in front. No other part of a ClientHello holds such text.
        public bool OffersAcme => _seen.ToArray().AsSpan().IndexOf("\nacme-tls/1"u8) >= 0;

        public override async ValueTask<int> ReadAsync(
            Memory<byte> buffer,
            CancellationToken cancellationToken = default
        )
        {
            var read = await base.ReadAsync(buffer, cancellationToken);
            _seen.AddRange(buffer.Span[..Math.Min(read, MaxRemembered - _seen.Count)]);
            return read;
        }
    }
}
