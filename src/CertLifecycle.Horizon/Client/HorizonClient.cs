using System.Net;
using System.Net.Http.Headers;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Horizon;

/// <summary>
/// Calls Horizon's API during one run. With a <paramref name="proofCertificate"/> it proves possession of that
/// certificate's key, and sends no credentials.
/// </summary>
internal sealed class HorizonClient(
    HorizonServer server,
    HostHttpHandler? host,
    TimeProvider time,
    IssuedCertificate? proofCertificate = null
) : IDisposable
{
    private const int MaxReplyMiB = 16;
    private const int MaxReplyBytes = MaxReplyMiB * 1024 * 1024;
    private const string JsonMediaType = "application/json";

    private HttpMessageInvoker? _http;
    private ClientCertificate? _clientCertificate;

    public bool ProvesPossession => proofCertificate is not null;

    /// <summary>
    /// Returns the JSON of a successful reply, and throws any other outcome. <paramref name="purpose"/> names the call
    /// in errors.
    /// </summary>
    public async Task<JsonElement> CallAsync(
        HttpMethod method,
        string path,
        JsonObject? body,
        string purpose,
        CancellationToken cancellationToken
    )
    {
        var reply = await SendAsync(method, path, body, cancellationToken);
        return reply.Read(purpose);
    }

    /// <summary>Throws only if no reply came.</summary>
    public async Task<HorizonReply> SendAsync(
        HttpMethod method,
        string path,
        JsonObject? body,
        CancellationToken cancellationToken
    )
    {
        var reply = await SendOnceAsync(method, path, body, nonce: null, cancellationToken);

        // Horizon refuses the first proof of possession, and sends the nonce that the second must have.
        if (ProvesPossession && !reply.IsSuccess && reply.Nonce is not null)
            return await SendOnceAsync(method, path, body, reply.Nonce, cancellationToken);

        return reply;
    }

    /// <summary>False if a failed <see cref="SendAsync"/> is known to have sent nothing.</summary>
    public static bool MayHaveArrived(CertLifecycleException exception)
    {
        var httpError = (exception.InnerException as HttpRequestException)?.HttpRequestError;
        var neverConnected =
            httpError
            is HttpRequestError.NameResolutionError
                or HttpRequestError.ConnectionError
                or HttpRequestError.SecureConnectionError
                or HttpRequestError.ProxyTunnelError;
        return exception.Error.Kind == ErrorKind.Unavailable && !neverConnected;
    }

    public void Dispose()
    {
        _http?.Dispose();
        _clientCertificate?.Dispose();
    }

    private async Task<HorizonReply> SendOnceAsync(
        HttpMethod method,
        string path,
        JsonObject? body,
        string? nonce,
        CancellationToken cancellationToken
    )
    {
        var url = new Uri($"{server.Endpoint}/api/v1/{path}");
        _http ??= await CreateInvokerAsync(url, cancellationToken);
        using var request = CreateRequest(method, url, body);
        await AuthenticateAsync(request, nonce, cancellationToken);

        using var deadline = new Deadline(server.RequestTimeout, time, cancellationToken);
        try
        {
            using var response = await _http.SendAsync(request, deadline.Token);
            var stream = await response.Content.ReadAsStreamAsync(deadline.Token);
            var content = await BoundedRead.ToEndAsync(stream, MaxReplyBytes, deadline.Token)
                ?? throw new IOException($"Its reply is larger than {MaxReplyMiB} MiB.");
            return new HorizonReply(url.Authority, response, content, time.GetUtcNow());
        }
        catch (Exception exception) when (deadline.Expired || IsTransportFailure(exception))
        {
            cancellationToken.ThrowIfCancellationRequested();
            throw Unreachable(url, exception, deadline.Expired);
        }
    }

    private async Task<HttpMessageInvoker> CreateInvokerAsync(Uri url, CancellationToken cancellationToken)
    {
        if (host is not null)
            return new HttpMessageInvoker(host.Handler, disposeHandler: false);

        if (!ProvesPossession && server.CertificateFile is not null)
            _clientCertificate ??= await ClientCertificate.ReadAsync(server, cancellationToken);

        var handler = await HttpHandlers.CreateAsync(url, server.TrustedRootsFile, cancellationToken);
        handler.SslOptions.ClientCertificateContext = _clientCertificate?.Context;
        return new HttpMessageInvoker(handler);
    }

    private static HttpRequestMessage CreateRequest(HttpMethod method, Uri url, JsonObject? body)
    {
        var version = typeof(HorizonClient).Assembly.GetName().Version?.ToString(3);
        var request = new HttpRequestMessage(method, url);
        request.Headers.Accept.Add(new MediaTypeWithQualityHeaderValue(JsonMediaType));
        request.Headers.UserAgent.Add(new ProductInfoHeaderValue("CertLifecycle", version));

        if (body is not null)
        {
            request.Content = new ByteArrayContent(body.ToUtf8());
            request.Content.Headers.ContentType = new MediaTypeHeaderValue(JsonMediaType);
        }

        return request;
    }

    private async Task AuthenticateAsync(HttpRequestMessage request, string? nonce, CancellationToken cancellationToken)
    {
        if (proofCertificate is not null)
        {
            var proof = ProofOfPossession.Sign(proofCertificate, nonce, time.GetUtcNow());
            request.Headers.Add(ProofOfPossession.Header, proof);
        }
        else if (server is { ApiId: { } id, ApiKey: { } key })
        {
            request.SetSecretHeader("X-API-ID", id);
            request.SetSecretHeader("X-API-KEY", await key.RevealAsync(cancellationToken));
        }
    }

    private static bool IsTransportFailure(Exception exception) =>
        exception is HttpRequestException or IOException or InvalidDataException or WebException;

    private CertLifecycleException Unreachable(Uri url, Exception exception, bool hasTimedOut)
    {
        var cause = hasTimedOut
            ? $"It did not answer within {server.RequestTimeout.TotalSeconds} s."
            : Text.Excerpt(exception.GetBaseException().Message, 500);

        var message = $"Horizon at {url.Authority} could not be reached. {cause}";
        if (exception is HttpRequestException { HttpRequestError: HttpRequestError.SecureConnectionError })
            message += " If its certificate is from a private CA, give the root as trustedRootsFile.";

        return new CertLifecycleException(new RenewalError(ErrorKind.Unavailable, message), exception);
    }
}
