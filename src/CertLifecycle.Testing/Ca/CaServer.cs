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

            // Any client certificate passes here. The request's handler checks it by its thumbprint.
            RemoteCertificateValidationCallback = (_, certificate, _, _) => certificate is null || _asksForCertificate,
        };
        await tls.AuthenticateAsServerAsync(options, cancellationToken);

        while (await ReadRequestAsync(tls, cancellationToken) is { } request)
        {
            var reply = await _answer(request, cancellationToken);
            await tls.WriteAsync(Encode(reply, withBody: request.Method != "HEAD"), cancellationToken);
        }
    }

    // Returns null when the client has closed the connection, or sends something that cannot be served.
    private async Task<CaRequest?> ReadRequestAsync(SslStream tls, CancellationToken cancellationToken)
    {
        if (await HttpRequestHead.ReadAsync(tls, cancellationToken) is not { } head)
            return null;
        if (!int.TryParse(head.Headers.GetValueOrDefault("Content-Length", "0"), out var length))
            return null;
        if (length < head.Rest.Length || length > CaRequest.MaxBodyLength)
            return null;

        var body = new byte[length];
        head.Rest.CopyTo(body);
        await tls.ReadExactlyAsync(body.AsMemory(head.Rest.Length), cancellationToken);

        var origin = head.Headers.TryGetValue("Host", out var host) ? $"https://{host}" : Origin;
        var contentType = head.Headers.GetValueOrDefault("Content-Type");
        var userAgent = head.Headers.GetValueOrDefault("User-Agent");
        return new CaRequest(head.Method, origin, head.Path, contentType, userAgent, body)
        {
            Headers = head.Headers,
            Query = head.Query,
            ClientCertificate = tls.RemoteCertificate?.GetCertHashString(),
        };
    }

    private static byte[] Encode(CaReply reply, bool withBody)
    {
        var status = (HttpStatusCode)reply.Status;
        var body = reply.Body ?? [];
        reply.With("Content-Type", reply.ContentType);
        if (status != HttpStatusCode.NoContent)
            reply.With("Content-Length", $"{body.Length}");

        var headers = string.Concat(reply.Headers.Select(header => $"{header.Name}: {header.Value}\r\n"));
        var head = Encoding.Latin1.GetBytes($"HTTP/1.1 {reply.Status} {status}\r\n{headers}\r\n");
        return withBody ? [.. head, .. body] : head;
    }
}
