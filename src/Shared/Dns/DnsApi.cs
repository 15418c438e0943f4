using System.Net.Http.Headers;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

/// <summary>
/// A provider's HTTP API: its endpoint, time limit, retries and errors. Every change that providers make is safe to
/// repeat.
/// </summary>
internal sealed class DnsApi
{
    private const int MaxReplySize = 64 * 1024 * 1024;
    private const int MaxTries = 6;
    private const int MaxTriesAfterStatus500 = 3;
    private const int MaxTriesWithoutReply = 2;
    private const int MaxPages = 1000;

    // Redacting anything shorter would garble ordinary text.
    private const int MinSecretLength = 4;

    private static readonly TimeSpan DefaultTimeout = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan LongestPause = TimeSpan.FromMinutes(6);

    private readonly string _name;
    private readonly TimeSpan _timeout;
    private readonly List<string> _secrets = [];

    /// <summary>With no <paramref name="defaultEndpoint"/>, the setting is required.</summary>
    public DnsApi(
        DnsProviderSettings settings,
        string name,
        string prefix,
        string? defaultEndpoint,
        params string[] endpointVariables
    )
    {
        _name = name;
        Time = settings.Time;
        var timeout = settings.GetSeconds("httpTimeout", $"{prefix}HTTP_TIMEOUT");
        _timeout = timeout > TimeSpan.Zero ? timeout.Value : DefaultTimeout;
        TrustedRootsFile = settings.GetPath("trustedRootsFile");

        var text = defaultEndpoint is null
            ? settings.GetRequiredString("endpoint", endpointVariables)
            : settings.GetString("endpoint", endpointVariables) ?? defaultEndpoint;
        var endpoint = HttpHandlers.ParseBase(text);
        Endpoint = endpoint ?? new Uri("https://endpoint.invalid");
        if (text.Length > 0 && endpoint is null)
            settings.ReportProblem("endpoint", "must be an http or https URL, with no login or query in it.");
    }

    public Uri Endpoint { get; init; }

    public string? TrustedRootsFile { get; }

    public TimeProvider Time { get; }

    /// <summary>Gives a request its credentials, before each try. The second argument is its body.</summary>
    public Func<HttpRequestMessage, string, CancellationToken, Task>? Authorize { get; set; }

    /// <summary>Recognizes throttling, for an API that does not report it with status 429.</summary>
    public Predicate<ApiReply>? IsThrottled { get; init; }

    public static string Escape(string text) => Uri.EscapeDataString(text);

    public DnsApi WithHeader(string header, string scheme, Secret? secret)
    {
        Authorize = async (request, _, cancellationToken) =>
        {
            var credential = await RevealAsync(secret!, cancellationToken);
            request.SetSecretHeader(header, $"{scheme} {credential}".TrimStart());
        };
        return this;
    }

    /// <summary>Looks a credential up, trims it, and redacts it in errors from then on.</summary>
    public async ValueTask<string> RevealAsync(Secret secret, CancellationToken cancellationToken)
    {
        var text = await secret.RevealAsync(cancellationToken);
        return Hide(text.Trim());
    }

    /// <summary>Redacts the text in errors from now on, and returns it.</summary>
    public string Hide(string secret)
    {
        if (secret.Length >= MinSecretLength && !_secrets.Contains(secret))
            _secrets.Add(secret);

        return secret;
    }

    public Task<ApiReply> GetAsync(string path, CancellationToken cancellationToken, params int[] accepted) =>
        SendAsync(HttpMethod.Get, path, body: null, cancellationToken, accepted);

    public Task<ApiReply> SendAsync(
        HttpMethod method,
        string path,
        JsonNode? body,
        CancellationToken cancellationToken,
        params int[] accepted
    )
    {
        var text = body is null ? null : Encoding.UTF8.GetString(body.ToUtf8());
        return SendAsync(new ApiRequest(method, path) { Body = text, Accepted = accepted }, cancellationToken);
    }

    /// <summary>Throws unless the status is 2xx or one that the request accepts.</summary>
    public async Task<ApiReply> SendAsync(ApiRequest request, CancellationToken cancellationToken)
    {
        var url = ToUrl(request.Path);
        for (var tries = 1; ; tries++)
        {
            ApiReply? reply = null;
            try
            {
                reply = await SendOnceAsync(request, url, cancellationToken);
            }
            catch (Exception exception) when (exception is HttpRequestException or IOException or TimeoutException)
            {
                var isTlsFailure =
                    exception is HttpRequestException { HttpRequestError: HttpRequestError.SecureConnectionError };
                if (isTlsFailure || tries >= MaxTriesWithoutReply)
                    throw Error($"cannot be reached at {Endpoint.Authority}. {exception.GetBaseException().Message}");
            }

            if (reply is null)
            {
                await Task.Delay(Backoff(tries), Time, cancellationToken);
                continue;
            }

            var isTransient = IsTransient(reply);
            if (!isTransient && (reply.IsSuccess || request.Accepted.Contains(reply.Status)))
                return reply;

            var pause = reply.GetRetryAfter(Time) ?? Backoff(tries);
            var maxTries = reply.Status == 500 ? MaxTriesAfterStatus500 : MaxTries;
            if (!isTransient || tries >= maxTries || pause > LongestPause)
                throw Refusal(reply, $"{request.Method} {url.AbsolutePath}");

            await Task.Delay(pause, Time, cancellationToken);
        }
    }

    /// <summary>Gathers the items of every page. <paramref name="next"/> gives the next page's path, or null.</summary>
    public async Task<List<JsonElement>> ListAsync(
        string path,
        Func<ApiReply, JsonElement?> items,
        Func<ApiReply, string?> next,
        CancellationToken cancellationToken
    )
    {
        List<JsonElement> all = [];
        string? page = path;
        for (var count = 0; page is not null; count++)
        {
            if (count == MaxPages)
                throw Error($"lists over {MaxPages} pages.");

            var reply = await GetAsync(page, cancellationToken);
            all.AddRange(Items(items(reply)));
            page = next(reply);
        }

        return all;
    }

    /// <summary>
    /// The items of a list that must be present. Taking an unreadable reply for an empty list could lead to a record
    /// set being overwritten.
    /// </summary>
    public List<JsonElement> Items(JsonElement? list)
    {
        if (list is not { ValueKind: JsonValueKind.Array } array)
            throw Unreadable();

        return [.. array.EnumerateArray()];
    }

    public CertLifecycleException Unreadable() =>
        Error($"has answered in a form that is not known. Check that {Endpoint} is its endpoint.");

    public CertLifecycleException NoZone(string zone) =>
        Error($"has no zone {zone} that these credentials can see. Check the account, and their rights.");

    public CertLifecycleException Error(string what) =>
        new(ErrorKind.Unavailable, Redaction.Redact(RedactSecrets($"{_name} {what}")));

    public CertLifecycleException Refusal(ApiReply reply, string request)
    {
        // Redacted before it is shortened, so that the cut cannot leave a part of a secret.
        var explanation = Text.Excerpt(RedactSecrets(reply.GetErrorText()), 400);
        var advice = reply.Status is 401 or 403 ? " Check the credentials and their rights." : "";
        return Error($"refused {request} with status {reply.Status}: {explanation}{advice}");
    }

    // Half a second, doubled with each try, plus up to half as much again at random.
    private static TimeSpan Backoff(int tries)
    {
        var seconds = (1 << (tries - 1)) / 2.0;
        var jitter = 1 + (Random.Shared.NextDouble() / 2);
        return TimeSpan.FromSeconds(seconds * jitter);
    }

    private bool IsTransient(ApiReply reply) =>
        reply.Status is 429 or 500 or 502 or 503 or 504 || (!reply.IsSuccess && IsThrottled?.Invoke(reply) == true);

    private string RedactSecrets(string text)
    {
        foreach (var secret in _secrets)
            text = text.Replace(secret, "[REDACTED]", StringComparison.Ordinal);

        return text;
    }

    private Uri ToUrl(string path)
    {
        var isRelative = path.StartsWith('/') || path.Length == 0;
        var url = new Uri(isRelative ? Endpoint.AbsoluteUri.TrimEnd('/') + path : path);
        if (url.GetLeftPart(UriPartial.Authority) != Endpoint.GetLeftPart(UriPartial.Authority))
            throw Error($"points to another server, {url.Host}, which does not get the credentials.");

        return url;
    }

    private async Task<ApiReply> SendOnceAsync(ApiRequest request, Uri url, CancellationToken cancellationToken)
    {
        using var message = new HttpRequestMessage(request.Method, url);
        if (request.Body is not null)
            message.Content = new StringContent(request.Body, new MediaTypeHeaderValue(request.MediaType));
        message.Headers.Add("User-Agent", "CertLifecycle");
        if (request.MediaType != ApiRequest.Xml)
            message.Headers.Add("Accept", "application/json");
        if (request.Header is { } header)
            message.SetSecretHeader(header.Name, header.Value);
        if (Authorize is not null)
            await Authorize(message, request.Body ?? "", cancellationToken);

        using var deadline = new Deadline(_timeout, Time, cancellationToken);
        try
        {
            var handler = await HttpHandlers.CreateAsync(url, TrustedRootsFile, deadline.Token);
            using var client = new HttpMessageInvoker(handler);
            using var response = await client.SendAsync(message, deadline.Token);

            var stream = await response.Content.ReadAsStreamAsync(deadline.Token);
            var content = await BoundedRead.ToEndAsync(stream, MaxReplySize, deadline.Token)
                ?? throw Error($"has answered with over {MaxReplySize / 1024 / 1024} MiB.");
            return new ApiReply((int)response.StatusCode, Encoding.UTF8.GetString(content), response.Headers);
        }
        catch (OperationCanceledException) when (deadline.Expired)
        {
            throw new TimeoutException($"No answer came within {_timeout.TotalSeconds} s.");
        }
    }
}
