using System.Net;
using System.Net.Http.Headers;
using System.Security.Cryptography;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Horizon;

/// <summary>
/// Calls Horizon's API during one run. With a <see cref="Holder"/> it proves possession of that certificate's key, and
/// sends no credentials.
/// </summary>
internal sealed class HorizonClient(
    HorizonServer server,
    HostHttpHandler? host,
    TimeProvider time,
    IssuedCertificate? holder = null
) : IDisposable
{
    private const int MaxReplyBytes = 16 * 1024 * 1024;

    private HttpMessageInvoker? _http;
    private ClientCertificate? _certificate;

    public IssuedCertificate? Holder => holder;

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
    ) => (await SendAsync(method, path, body, cancellationToken)).Read(purpose);

    /// <summary>Throws only if no reply came.</summary>
    public async Task<HorizonReply> SendAsync(
        HttpMethod method,
        string path,
        JsonObject? body,
        CancellationToken cancellationToken
    )
    {
        var reply = await SendOnceAsync(method, path, body, nonce: null, cancellationToken);
        return holder is not null && reply is { IsSuccess: false, Nonce: { } nonce }
            ? await SendOnceAsync(method, path, body, nonce, cancellationToken)
            : reply;
    }

    /// <summary>False if a failed <see cref="SendAsync"/> is known to have sent nothing.</summary>
    public static bool MayHaveArrived(CertLifecycleException exception) =>
        exception.Error.Kind == ErrorKind.Unavailable
        && exception.InnerException
            is not HttpRequestException
            {
                HttpRequestError: HttpRequestError.NameResolutionError
                    or HttpRequestError.ConnectionError
                    or HttpRequestError.SecureConnectionError
                    or HttpRequestError.ProxyTunnelError,
            };

    public void Dispose()
    {
        _http?.Dispose();
        _certificate?.Dispose();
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
        _http ??= host is null
            ? await OpenAsync(url, cancellationToken)
            : new HttpMessageInvoker(host.Handler, disposeHandler: false);
        using var request = new HttpRequestMessage(method, url)
        {
            Headers = { Accept = { new MediaTypeWithQualityHeaderValue("application/json") } },
        };
        request.Headers.UserAgent.Add(
            new ProductInfoHeaderValue("CertLifecycle", typeof(HorizonClient).Assembly.GetName().Version?.ToString(3))
        );
        if (body is not null)
        {
            request.Content = new ByteArrayContent(body.ToUtf8())
            {
                Headers = { ContentType = new MediaTypeHeaderValue("application/json") },
            };
        }
        if (holder is not null)
        {
            request.Headers.Add("X-JWT-CERT-POP", Prove(holder, nonce));
        }
        else if (server is { ApiId: { } id, ApiKey: { } key })
        {
            request.SetSecretHeader("X-API-ID", id);
            request.SetSecretHeader("X-API-KEY", await key.RevealAsync(cancellationToken));
        }

        using var deadline = new Deadline(server.RequestTimeout, time, cancellationToken);
        try
        {
            using var response = await _http.SendAsync(request, deadline.Token);
            var content = await BoundedRead.ToEndAsync(
                await response.Content.ReadAsStreamAsync(deadline.Token),
                MaxReplyBytes,
                deadline.Token
            ) ?? throw new IOException($"Its reply is larger than {MaxReplyBytes / 1024 / 1024} MiB.");
            return new HorizonReply(url.Authority, response, content, time.GetUtcNow());
        }
        catch (Exception exception)
            when (deadline.Expired
                || exception is HttpRequestException or IOException or InvalidDataException or WebException
            )
        {
            cancellationToken.ThrowIfCancellationRequested();
            var cause = deadline.Expired
                ? $"It did not answer within {server.RequestTimeout.TotalSeconds} s."
                : Text.Excerpt(exception.GetBaseException().Message, 500);
            var fix = exception is HttpRequestException { HttpRequestError: HttpRequestError.SecureConnectionError }
                ? " If its certificate is from a private CA, give the root as trustedRootsFile."
                : "";
            throw new CertLifecycleException(
                new RenewalError(
                    ErrorKind.Unavailable,
                    $"Horizon at {url.Authority} could not be reached. {cause}{fix}"
                ),
                exception
            );
        }
    }

    private async Task<HttpMessageInvoker> OpenAsync(Uri url, CancellationToken cancellationToken)
    {
        _certificate ??=
            holder is null && server.CertificateFile is not null
                ? await ClientCertificate.ReadAsync(server, cancellationToken)
                : null;
        var handler = await HttpHandlers.CreateAsync(url, server.TrustedRootsFile, cancellationToken);
        handler.SslOptions.ClientCertificateContext = _certificate?.Context;
        return new HttpMessageInvoker(handler);
    }

    private string Prove(IssuedCertificate certificate, string? nonce)
    {
        var now = time.GetUtcNow().ToUnixTimeSeconds();
        var claims = new JsonObject
        {
            ["sub"] = certificate.ExportCertificatePem(),
            ["iat"] = now,
            ["exp"] = now + 5,
        };
        claims.Set("nonce", nonce);
        try
        {
            using var key = PrivateKeys.ImportPkcs8(certificate.ExportPkcs8PrivateKey());
            return Jws.Sign(new JsonObject { ["alg"] = Jws.AlgorithmOf(key), ["typ"] = "JWT" }, claims, key)
                .ToCompact();
        }
        catch (Exception exception) when (exception is FormatException or CryptographicException)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The key of certificate {certificate.SerialNumber} cannot sign a proof of possession. {exception.Message} Give an account instead."
            );
        }
    }
}
