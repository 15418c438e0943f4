using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace CertLifecycle.Testing.Ca;

/// <summary>Serves the CA over HTTP/1.1 with TLS on loopback.</summary>
internal sealed class CaServer : IAsyncDisposable
{
    private readonly Func<CaRequest, CancellationToken, Task<CaReply>> _answer;
    private readonly bool _asksForCertificate;
    private readonly X509Certificate2 _certificate;
    private readonly SslStreamCertificateContext _context;
    private readonly SocketServer _server;

    public CaServer(
        Func<CaRequest, CancellationToken, Task<CaReply>> answer,
        CaSigner signer,
        int port,
        bool asksForCertificate = false
    )
    {
        _answer = answer;
        _asksForCertificate = asksForCertificate;
        _certificate = signer.IssueForLoopback();
        _context = SslStreamCertificateContext.Create(_certificate, [signer.Intermediate], offline: true);
        _server = new SocketServer(new IPEndPoint(IPAddress.Loopback, port), ServeAsync, TimeProvider.System);
    }

    public string Origin => $"https://{_server.EndPoint}";

    public async ValueTask DisposeAsync()
    {
        await _server.DisposeAsync().ConfigureAwait(false);
        _certificate.Dispose();
    }

    private async Task ServeAsync(Socket socket, CancellationToken cancellationToken)
    {
        await using var tls = new SslStream(new NetworkStream(socket));
        var options = new SslServerAuthenticationOptions
        {
            ServerCertificateContext = _context,
            ClientCertificateRequired = _asksForCertificate,
            CertificateChainPolicy = new X509ChainPolicy
            {
                DisableCertificateDownloads = true,
                RevocationMode = X509RevocationMode.NoCheck,
            },

            // Whoever answers the request judges the certificate, by its thumbprint.
            RemoteCertificateValidationCallback = (_, certificate, _, _) => certificate is null || _asksForCertificate,
        };
        await tls.AuthenticateAsServerAsync(options, cancellationToken);
        while (
            await HttpRequestHead.ReadAsync(tls, cancellationToken) is { } head
            && int.TryParse(head.Headers.GetValueOrDefault("Content-Length", "0"), out var length)
            && length >= head.Rest.Length
            && length <= CaRequest.MaxBodyLength
        )
        {
            var body = new byte[length];
            head.Rest.CopyTo(body);
            await tls.ReadExactlyAsync(body.AsMemory(head.Rest.Length), cancellationToken);

            var origin = head.Headers.TryGetValue("Host", out var host) ? $"https://{host}" : Origin;
            var request = new CaRequest(
                head.Method,
                origin,
                head.Path,
                head.Headers.GetValueOrDefault("Content-Type"),
                head.Headers.GetValueOrDefault("User-Agent"),
                body
            );
            var reply = await _answer(
                request with
                {
                    Headers = head.Headers,
                    Query = head.Query,
                    ClientCertificate = tls.RemoteCertificate?.GetCertHashString(),
                },
                cancellationToken
            );

            reply
                .With("Content-Type", reply.ContentType)
                .With("Content-Length", reply.Status == 204 ? null : $"{reply.Body?.Length ?? 0}");
            var text =
                $"HTTP/1.1 {reply.Status} {(HttpStatusCode)reply.Status}\r\n{string.Concat(reply.Headers.Select(header => $"{header.Name}: {header.Value}\r\n"))}\r\n";
            await tls.WriteAsync(
                (byte[])[.. Encoding.Latin1.GetBytes(text), .. head.Method == "HEAD" ? [] : reply.Body ?? []],
                cancellationToken
            );
        }
    }
}
