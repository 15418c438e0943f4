using System.Net;
using System.Net.Http.Headers;
using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

/// <summary>Sends requests to one CA (RFC 8555 section 6). A refusal is thrown with the CA's problem in it.</summary>
internal sealed class AcmeConnection(
    Uri directoryUrl,
    HttpMessageInvoker http,
    TimeSpan timeout,
    RequestThrottle? throttle,
    TimeProvider time
) : IDisposable
{
    private const int MaxReplyBytes = 4 * 1024 * 1024;
    private const int MaxNonceTries = 20;
    private const int MaxNonces = 256;

    public static readonly string UserAgent =
        $"CertLifecycle/{typeof(AcmeConnection).Assembly.GetName().Version?.ToString(3)}";

    private readonly List<string> _nonces = [];
    private volatile AcmeDirectory? _directory;

    /// <summary>Orders the runs that must not overlap at this CA.</summary>
    public KeyedLock Locks { get; } = new();

    public HttpMessageInvoker Http => http;

    public async ValueTask<AcmeDirectory> GetDirectoryAsync(CancellationToken cancellationToken)
    {
        if (Fresh() is { } known)
            return known;

        using var held = await Locks.EnterAsync("directory", cancellationToken);
        if (Fresh() is { } loaded)
            return loaded;

        var reply = await SendAsync(HttpMethod.Get, directoryUrl, null, cancellationToken);
        for (var hops = 0; hops < 5 && reply is { Status: >= 300 and < 400, Location: { } moved }; hops++)
            reply = await SendAsync(HttpMethod.Get, moved, null, cancellationToken);
        if (reply.Status is >= 300 and < 500 and not 429)
            throw AcmeDirectory.NotOne(directoryUrl, $"It answered {reply.Problem}.");
        return _directory = AcmeDirectory.Read(reply.EnsureSuccess("the request for its directory"), time.GetUtcNow());

        AcmeDirectory? Fresh() =>
            _directory is { } directory && (time.GetUtcNow() - directory.ReadAt).Duration() < TimeSpan.FromHours(1)
                ? directory
                : null;
    }

    public async Task<AcmeReply> GetAsync(Uri url, string purpose, CancellationToken cancellationToken) =>
        (await SendAsync(HttpMethod.Get, url, null, cancellationToken)).EnsureSuccess(purpose);

    /// <summary>Sends a signed request. With no payload it is a POST-as-GET.</summary>
    public async Task<AcmeReply> PostAsync(
        Uri url,
        JsonObject? payload,
        AcmeSigner signer,
        string purpose,
        CancellationToken cancellationToken
    )
    {
        var nonce = TakeNonce() ?? await FetchNonceAsync(cancellationToken);
        for (var tries = 1; ; tries++)
        {
            var reply = await SendAsync(
                HttpMethod.Post,
                url,
                signer.Sign(url, payload, nonce).ToUtf8(),
                cancellationToken
            );
            if (reply.IsSuccess || !reply.Problem.Is("badNonce") || tries == MaxNonceTries)
            {
                KeepNonce(reply.Nonce);
                if (reply.Status == 404)
                    _directory = null;
                return reply.EnsureSuccess(purpose);
            }

            // The pooled ones may be just as stale as the one that was refused.
            nonce = reply.Nonce ?? await FetchNonceAsync(cancellationToken);
        }
    }

    public void Dispose() => http.Dispose();

    private async Task<string> FetchNonceAsync(CancellationToken cancellationToken)
    {
        var reply = await SendAsync(
            HttpMethod.Head,
            (await GetDirectoryAsync(cancellationToken)).NewNonce,
            null,
            cancellationToken
        );
        if (reply.Status == 404)
            _directory = null;
        return reply.EnsureSuccess("the request for a nonce").Nonce ?? throw reply.MissingHeader("Replay-Nonce");
    }

    private string? TakeNonce()
    {
        lock (_nonces)
        {
            if (_nonces is not [.., var newest])
                return null;
            _nonces.RemoveAt(_nonces.Count - 1);
            return newest;
        }
    }

    private void KeepNonce(string? nonce)
    {
        lock (_nonces)
        {
            if (nonce is not null)
                _nonces.Add(nonce);
            if (_nonces.Count > MaxNonces)
                _nonces.RemoveAt(0);
        }
    }

    private async Task<AcmeReply> SendAsync(
        HttpMethod method,
        Uri url,
        byte[]? body,
        CancellationToken cancellationToken
    )
    {
        if (!AcmeUrls.IsSafe(url) || (url.Scheme != "https" && directoryUrl.Scheme == "https"))
        {
            throw new CertLifecycleException(
                ErrorKind.Rejected,
                $"The CA named the URL {Text.Excerpt(url.OriginalString)}, which is not https. Correct the CA's external address."
            );
        }

        if (throttle is not null)
            await throttle.WaitAsync(url, _directory, cancellationToken);

        using var request = new HttpRequestMessage(method, url);
        request.Headers.TryAddWithoutValidation("User-Agent", UserAgent);
        if (body is not null)
        {
            request.Content = new ByteArrayContent(body)
            {
                Headers = { ContentType = new MediaTypeHeaderValue("application/jose+json") },
            };
        }

        using var deadline = new Deadline(timeout, time, cancellationToken);
        var started = time.GetTimestamp();
        try
        {
            using var response = await http.SendAsync(request, deadline.Token);
            var content = await BoundedRead.ToEndAsync(
                await response.Content.ReadAsStreamAsync(deadline.Token),
                MaxReplyBytes,
                deadline.Token
            ) ?? throw new IOException($"Its reply is larger than {MaxReplyBytes / 1024 / 1024} MiB.");
            return new AcmeReply(url, response, content, time.GetUtcNow(), time.GetElapsedTime(started));
        }
        catch (Exception exception)
            when (deadline.Expired
                || exception is HttpRequestException or IOException or InvalidDataException or WebException
            )
        {
            cancellationToken.ThrowIfCancellationRequested();
            var cause = deadline.Expired ? $"It did not answer within {timeout.TotalSeconds} s." : exception.Describe();
            var fix =
                exception is HttpRequestException { HttpRequestError: HttpRequestError.SecureConnectionError }
                    ? " If it is a private CA, give its root certificate as TrustedRootsFile."
                : exception
                    is HttpRequestException
                    {
                        HttpRequestError: HttpRequestError.ConnectionError or HttpRequestError.NameResolutionError
                    }
                && !cause.Contains($"{url.IdnHost}:{url.Port}", StringComparison.Ordinal)
                    ? " That address is the proxy's."
                : "";
            throw new CertLifecycleException(
                new RenewalError(
                    ErrorKind.Unavailable,
                    $"The CA at {url.Authority} could not be reached. {cause.TrimEnd('.')}.{fix}"
                ),
                exception
            );
        }
    }
}
