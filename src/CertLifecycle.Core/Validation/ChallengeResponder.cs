using System.Collections.Concurrent;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace CertLifecycle.Validation;

/// <summary>
/// Holds the answers of one port and serves connections from them. A connection's first byte tells http-01 from
/// tls-alpn-01.
/// </summary>
internal sealed class ChallengeResponder
{
    private const byte TlsHandshake = 0x16;

    private readonly Dictionary<string, HttpAnswer> _bodies = [];
    private readonly ConcurrentDictionary<string, X509Certificate2> _certificates = new(
        StringComparer.OrdinalIgnoreCase
    );

    // Counted, because two orders may share one authorization and so one token.
    public void AddBody(string token, string body)
    {
        lock (_bodies)
        {
            var users = _bodies.GetValueOrDefault(token).Users;
            _bodies[token] = new HttpAnswer(body, users + 1);
        }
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
        if (first[0] == TlsHandshake)
            await ServeTlsAsync(stream, cancellationToken);
        else
            await ServeHttpAsync(stream, cancellationToken);
    }

    private async Task ServeHttpAsync(Stream stream, CancellationToken cancellationToken)
    {
        var request = await HttpRequestHead.ReadAsync(stream, cancellationToken);
        var reply = request is null ? FormatHeaders("400 Bad Request", contentLength: 0) : Respond(request);
        await stream.WriteAsync(Encoding.ASCII.GetBytes(reply), cancellationToken);
    }

    private string Respond(HttpRequestHead request)
    {
        if (FindBody(request) is not { } body)
            return FormatHeaders("404 Not Found", contentLength: 0);

        var headers = FormatHeaders("200 OK", body.Length);
        return request.Method == "HEAD" ? headers : headers + body;
    }

    private string? FindBody(HttpRequestHead request)
    {
        if (request.Method is not ("GET" or "HEAD"))
            return null;
        if (!request.Path.StartsWith(Challenge.HttpFolder, StringComparison.Ordinal))
            return null;

        var token = request.Path[Challenge.HttpFolder.Length..];
        lock (_bodies)
            return _bodies.GetValueOrDefault(token).Body;
    }

    private static string FormatHeaders(string status, int contentLength) =>
        $"HTTP/1.1 {status}\r\n"
        + "Content-Type: text/plain\r\n"
        + $"Content-Length: {contentLength}\r\n"
        + "Cache-Control: no-store\r\n"
        + "Connection: close\r\n\r\n";

    private async Task ServeTlsAsync(HelloStream stream, CancellationToken cancellationToken)
    {
        await using var tls = new SslStream(stream, leaveInnerStreamOpen: true);
        await tls.AuthenticateAsServerAsync(
            (_, hello, _, _) => ValueTask.FromResult(SelectOptions(stream, hello.ServerName)),
            state: null,
            cancellationToken
        );
        await tls.ShutdownAsync();
    }

    private SslServerAuthenticationOptions SelectOptions(HelloStream stream, string serverName)
    {
        if (!stream.OffersAcme || !_certificates.TryGetValue(serverName, out var certificate))
            throw new AuthenticationException("This is no challenge of ours.");

        return new SslServerAuthenticationOptions
        {
            ServerCertificateContext = SslStreamCertificateContext.Create(certificate, null, offline: true),
            ApplicationProtocols = [TlsAlpnAnswer.Protocol],
            AllowTlsResume = false,
        };
    }

    private readonly record struct HttpAnswer(string Body, int Users);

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
