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
    BusyRetries retries,
    TimeProvider time
) : IDisposable
{
    private const int MaxReplyBytes = 4 * 1024 * 1024;
    private const int MaxNonceTries = 20;
    private const int MaxNonces = 256;
    private const int MaxDirectoryRedirects = 5;

    public static readonly string UserAgent =
        $"CertLifecycle/{typeof(AcmeConnection).Assembly.GetName().Version?.ToString(3)}";

    private static readonly TimeSpan DirectoryLifetime = TimeSpan.FromHours(1);

    private readonly List<string> _nonces = [];
    private volatile AcmeDirectory? _directory;

    /// <summary>Serializes the runs that must not overlap at this CA.</summary>
    public KeyedLock Locks { get; } = new();

    public HttpMessageInvoker Http => http;

    public async ValueTask<AcmeDirectory> GetDirectoryAsync(CancellationToken cancellationToken)
    {
        if (GetCachedDirectory() is { } known)
            return known;

        using var held = await Locks.EnterAsync("directory", cancellationToken);
        if (GetCachedDirectory() is { } loaded)
            return loaded;

        var reply = await SendUnsignedAsync(HttpMethod.Get, directoryUrl, cancellationToken);
        for (
            var hops = 0;
            hops < MaxDirectoryRedirects && reply is { Status: >= 300 and < 400, Location: { } moved };
            hops++
        )
        {
            reply = await SendUnsignedAsync(HttpMethod.Get, moved, cancellationToken);
        }

        if (reply.Status is >= 300 and < 500 and not 429)
            throw AcmeDirectory.NotADirectory(directoryUrl, $"It answered {reply.Problem}.");

        var directory = AcmeDirectory.Read(reply.EnsureSuccess("the request for its directory"), time.GetUtcNow());
        _directory = directory;
        return directory;
    }

    public async Task<AcmeReply> GetAsync(Uri url, string purpose, CancellationToken cancellationToken) =>
        (await SendUnsignedAsync(HttpMethod.Get, url, cancellationToken)).EnsureSuccess(purpose);

    /// <summary>Sends a signed request. With no payload it is a POST-as-GET.</summary>
    public async Task<AcmeReply> PostAsync(
        Uri url,
        JsonObject? payload,
        AcmeSigner signer,
        string purpose,
        CancellationToken cancellationToken
    )
    {
        var reply = await retries.SendAsync(
            () => SignAndSendAsync(url, payload, signer, cancellationToken),
            cancellationToken
        );
        ForgetDirectoryIfStale(reply);
        return reply.EnsureSuccess(purpose);
    }

    /// <summary>By how much our clock is ahead of the CA's. Null if the CA does not tell its time.</summary>
    public async Task<TimeSpan?> MeasureClockErrorAsync(CancellationToken cancellationToken)
    {
        var directory = await GetDirectoryAsync(cancellationToken);
        var reply = await SendUnsignedAsync(HttpMethod.Head, directory.NewNonce, cancellationToken);
        if (reply.EnsureSuccess("the request for a nonce").Nonce is null)
            throw reply.MissingHeader("Replay-Nonce");

        return time.GetUtcNow() - reply.Date;
    }

    public void Dispose() => http.Dispose();

    private Task<AcmeReply> SendUnsignedAsync(HttpMethod method, Uri url, CancellationToken cancellationToken) =>
        retries.SendAsync(() => SendAsync(method, url, body: null, cancellationToken), cancellationToken);

    private async Task<AcmeReply> SignAndSendAsync(
        Uri url,
        JsonObject? payload,
        AcmeSigner signer,
        CancellationToken cancellationToken
    )
    {
        var nonce = TakeNonce() ?? await FetchNonceAsync(cancellationToken);
        for (var tries = 1; ; tries++)
        {
            var body = signer.Sign(url, payload, nonce).ToUtf8();
            var reply = await SendAsync(HttpMethod.Post, url, body, cancellationToken);
            if (reply.IsSuccess || !reply.Problem.Is("badNonce") || tries == MaxNonceTries)
            {
                KeepNonce(reply.Nonce);
                return reply;
            }

            // The pooled nonces may be just as stale as the one that was refused.
            nonce = reply.Nonce ?? await FetchNonceAsync(cancellationToken);
        }
    }

    private AcmeDirectory? GetCachedDirectory()
    {
        if (_directory is not { } directory)
            return null;

        var age = (time.GetUtcNow() - directory.ReadAt).Duration();
        return age < DirectoryLifetime ? directory : null;
    }

    // After a 404 the CA may have moved its endpoints, so the directory is read again.
    private void ForgetDirectoryIfStale(AcmeReply reply)
    {
        if (reply.Status == 404)
            _directory = null;
    }

    private async Task<string> FetchNonceAsync(CancellationToken cancellationToken)
    {
        var directory = await GetDirectoryAsync(cancellationToken);
        var reply = await SendUnsignedAsync(HttpMethod.Head, directory.NewNonce, cancellationToken);
        ForgetDirectoryIfStale(reply);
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
        var isDowngrade = url.Scheme != "https" && directoryUrl.Scheme == "https";
        if (!AcmeUrls.IsSafe(url) || isDowngrade)
        {
            throw new CertLifecycleException(
                ErrorKind.Rejected,
                $"The CA named the URL {Text.Excerpt(url.OriginalString)}, which is not https. "
                    + "Correct the CA's external address."
            );
        }

        if (throttle is not null)
            await throttle.WaitAsync(url, _directory, cancellationToken);

        using var request = CreateRequest(method, url, body);
        using var deadline = new Deadline(timeout, time, cancellationToken);
        var started = time.GetTimestamp();
        try
        {
            using var response = await http.SendAsync(request, deadline.Token);
            var stream = await response.Content.ReadAsStreamAsync(deadline.Token);
            var content = await BoundedRead.ToEndAsync(stream, MaxReplyBytes, deadline.Token)
                ?? throw new InvalidDataException($"Its reply is larger than {MaxReplyBytes / 1024 / 1024} MiB.");
            return new AcmeReply(url, response, content, time.GetUtcNow(), time.GetElapsedTime(started));
        }
        catch (Exception exception) when (deadline.Expired || IsNetworkFailure(exception))
        {
            cancellationToken.ThrowIfCancellationRequested();

            var cause = deadline.Expired ? $"It did not answer within {timeout.TotalSeconds} s." : exception.Describe();
            var hint = GetHint(exception, cause, url);
            var message = $"The CA at {url.Authority} could not be reached. {cause.TrimEnd('.')}.{hint}";
            throw new CertLifecycleException(new RenewalError(ErrorKind.Unavailable, message), exception);
        }
    }

    private static HttpRequestMessage CreateRequest(HttpMethod method, Uri url, byte[]? body)
    {
        var request = new HttpRequestMessage(method, url);
        request.Headers.TryAddWithoutValidation("User-Agent", UserAgent);
        if (body is not null)
        {
            request.Content = new ByteArrayContent(body);
            request.Content.Headers.ContentType = new MediaTypeHeaderValue("application/jose+json");
        }

        return request;
    }

    private static bool IsNetworkFailure(Exception exception) =>
        exception is HttpRequestException or IOException or InvalidDataException or WebException;

    private static string GetHint(Exception exception, string cause, Uri url)
    {
        var error = (exception as HttpRequestException)?.HttpRequestError;
        if (error == HttpRequestError.SecureConnectionError)
            return " If it is a private CA, give its root certificate as TrustedRootsFile.";

        var couldNotConnect = error is HttpRequestError.ConnectionError or HttpRequestError.NameResolutionError;
        if (couldNotConnect && !cause.Contains($"{url.IdnHost}:{url.Port}", StringComparison.Ordinal))
            return " That address is the proxy's. Correct the issuer's proxy setting or the variable https_proxy.";

        return " It is tried again. If it goes on, check the directory's URL, the firewall, and whether this network needs a proxy.";
    }
}
