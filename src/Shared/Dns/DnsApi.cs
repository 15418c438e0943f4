using System.Net.Http.Headers;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace CertLifecycle.Dns;

/// <summary>What an API has answered.</summary>
internal sealed record ApiReply(int Status, string Body, HttpResponseHeaders Headers)
{
    /// <summary>Undefined if the body is not JSON.</summary>
    public JsonElement Json { get; } = TryParse(Body);

    public bool IsSuccess => Status is >= 200 and < 300;

    private static JsonElement TryParse(string body)
    {
        try
        {
            return body.AsSpan().TrimStart() is ['{' or '[', ..]
                ? CertLifecycle.Json.Parse(Encoding.UTF8.GetBytes(body))
                : default;
        }
        catch (JsonException)
        {
            return default;
        }
    }
}

/// <summary>
/// A provider's HTTP API: its endpoint, time limit, retries and errors. Every change that providers make is safe to
/// repeat.
/// </summary>
internal sealed partial class DnsApi
{
    private const int MaxReplySize = 64 * 1024 * 1024;
    private const int MaxTries = 6;
    private const int MaxPages = 1000;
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
        _timeout = settings.GetSeconds("httpTimeout", $"{prefix}HTTP_TIMEOUT") is { Ticks: > 0 } timeout
            ? timeout
            : TimeSpan.FromSeconds(30);
        TrustedRootsFile = settings.GetPath("trustedRootsFile");
        var text = defaultEndpoint is null
            ? settings.GetRequiredString("endpoint", endpointVariables)
            : settings.GetString("endpoint", endpointVariables) ?? defaultEndpoint;
        Endpoint = HttpHandlers.ParseBase(text) ?? new Uri("https://endpoint.invalid");
        if (text.Length > 0 && HttpHandlers.ParseBase(text) is null)
            settings.ReportProblem("endpoint", "must be an http or https URL, with no login or query in it.");
    }

    public Uri Endpoint { get; init; }

    public string? TrustedRootsFile { get; }

    public TimeProvider Time { get; }

    /// <summary>Gives a request its credentials, before each try. The second argument is its body.</summary>
    public Func<HttpRequestMessage, string, CancellationToken, Task>? Authorize { get; set; }

    /// <summary>For an API that says "too many" in another way than with 429.</summary>
    public Predicate<ApiReply>? IsThrottled { get; init; }

    public static string Escape(string text) => Uri.EscapeDataString(text);

    public DnsApi WithHeader(string header, string scheme, Secret? secret)
    {
        Authorize = async (request, _, token) =>
            request.SetSecretHeader(header, $"{scheme} {await RevealAsync(secret!, token)}".TrimStart());
        return this;
    }

    /// <summary>
    /// Looks a credential up, less blanks that were pasted with it, and keeps it out of errors from then on.
    /// </summary>
    public async ValueTask<string> RevealAsync(Secret secret, CancellationToken cancellationToken) =>
        Hide((await secret.RevealAsync(cancellationToken)).Trim());

    public string Hide(string secret)
    {
        if (secret.Length >= 4 && !_secrets.Contains(secret))
            _secrets.Add(secret);
        return secret;
    }

    public Task<ApiReply> GetAsync(string path, CancellationToken cancellationToken, params int[] accepted) =>
        SendAsync(HttpMethod.Get, path, null, cancellationToken, accepted);

    public Task<ApiReply> SendAsync(
        HttpMethod method,
        string path,
        JsonNode? body,
        CancellationToken cancellationToken,
        params int[] accepted
    ) =>
        SendAsync(
            method,
            path,
            body is null ? null : Encoding.UTF8.GetString(body.ToUtf8()),
            "application/json",
            null,
            accepted,
            cancellationToken
        );

    /// <summary>
    /// Throws unless the status is 2xx or one of <paramref name="accepted"/>. <paramref name="path"/> follows the
    /// endpoint, or is a URL on its server.
    /// </summary>
    public async Task<ApiReply> SendAsync(
        HttpMethod method,
        string path,
        string? body,
        string mediaType,
        (string Name, string Value)? header,
        int[] accepted,
        CancellationToken cancellationToken
    )
    {
        var url = new Uri(path.StartsWith('/') || path.Length == 0 ? Endpoint.AbsoluteUri.TrimEnd('/') + path : path);
        if (url.GetLeftPart(UriPartial.Authority) != Endpoint.GetLeftPart(UriPartial.Authority))
            throw Error($"points to another server, {url.Host}, which does not get the credentials.");
        for (var tries = 1; ; tries++)
        {
            ApiReply? reply = null;
            try
            {
                reply = await SendOnceAsync(method, url, body, mediaType, header, cancellationToken);
            }
            catch (Exception exception) when (exception is HttpRequestException or IOException or TimeoutException)
            {
                if (
                    tries >= 2
                    || exception is HttpRequestException { HttpRequestError: HttpRequestError.SecureConnectionError }
                )
                {
                    throw Error($"cannot be reached at {Endpoint.Authority}. {exception.GetBaseException().Message}");
                }
            }

            var mayPass =
                reply is null
                || reply.Status is 429 or 500 or 502 or 503 or 504
                || (!reply.IsSuccess && IsThrottled?.Invoke(reply) == true);
            if (!mayPass && (reply!.IsSuccess || accepted.Contains(reply.Status)))
                return reply;
            var pause = PauseOf(reply)
                ?? TimeSpan.FromSeconds((1 << (tries - 1)) * (1 + (Random.Shared.NextDouble() / 2)) / 2);
            if (
                reply is not null
                && (!mayPass || tries >= (reply.Status == 500 ? 3 : MaxTries) || pause > LongestPause)
            )
            {
                throw Refusal(reply, $"{method} {url.AbsolutePath}");
            }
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
        for (var (page, count) = ((string?)path, 0); page is not null; count++)
        {
            var reply =
                count < MaxPages
                    ? await GetAsync(page, cancellationToken)
                    : throw Error($"lists over {MaxPages} pages.");
            all.AddRange(Items(items(reply)));
            page = next(reply);
        }

        return all;
    }

    /// <summary>
    /// A list that must be there. Taking an unreadable answer for an empty list could have a record set written over.
    /// </summary>
    public List<JsonElement> Items(JsonElement? list) =>
        list is { ValueKind: JsonValueKind.Array } array ? [.. array.EnumerateArray()] : throw Unreadable();

    public CertLifecycleException Unreadable() =>
        Error($"has answered in a form that is not known. Check that {Endpoint} is its endpoint.");

    public CertLifecycleException NoZone(string zone) =>
        Error($"has no zone {zone} that these credentials can see. Check the account, and their rights.");

    public CertLifecycleException Error(string what) =>
        new(
            ErrorKind.Unavailable,
            Redaction.Redact(
                _secrets.Aggregate($"{_name} {what}", (text, secret) =>
                    text.Replace(secret, "[REDACTED]", StringComparison.Ordinal)
                )
            )
        );

    public CertLifecycleException Refusal(ApiReply reply, string request)
    {
        var said =
            reply.Json.ValueKind == JsonValueKind.Undefined
                ? Markup().Replace(reply.Body[..Math.Min(reply.Body.Length, 8192)], " ")
                : string.Join(" ", Texts(reply.Json).Distinct().Take(12));
        said = _secrets.Aggregate(said, (text, secret) => text.Replace(secret, "[REDACTED]", StringComparison.Ordinal));
        return Error(
            $"refused {request} with status {reply.Status}: {Text.Excerpt(said, 400)}{(reply.Status is 401 or 403 ? " Check the credentials and their rights." : "")}"
        );
    }

    // Every API words its errors differently, but all put them into strings.
    private static IEnumerable<string> Texts(JsonElement json) =>
        json.ValueKind switch
        {
            JsonValueKind.Object => json.EnumerateObject()
                .SelectMany(member =>
                    member.Name == "code" && member.Value.ValueKind == JsonValueKind.Number
                        ? [member.Value.GetRawText()]
                        : Texts(member.Value)
                ),
            JsonValueKind.Array => json.EnumerateArray().SelectMany(Texts),
            JsonValueKind.String => [json.GetString()!],
            _ => [],
        };

    [GeneratedRegex("<[^>]*>")]
    private static partial Regex Markup();

    private TimeSpan? PauseOf(ApiReply? reply) =>
        (
            reply?.Headers.RetryAfter?.Delta
            ?? (reply?.Headers.RetryAfter?.Date - Time.GetUtcNow())
            ?? (
                reply?.Json.Member("retryAfterSec", JsonValueKind.Number) is { } field
                && field.TryGetInt32(out var seconds)
                    ? TimeSpan.FromSeconds(seconds)
                    : null
            )
        )
            is { Ticks: > 0 } pause
            ? pause
            : null;

    private async Task<ApiReply> SendOnceAsync(
        HttpMethod method,
        Uri url,
        string? body,
        string mediaType,
        (string Name, string Value)? header,
        CancellationToken cancellationToken
    )
    {
        using var request = new HttpRequestMessage(method, url)
        {
            Content = body is null ? null : new StringContent(body, new MediaTypeHeaderValue(mediaType)),
        };
        request.Headers.Add("User-Agent", "CertLifecycle");
        if (mediaType != "text/xml")
            request.Headers.Add("Accept", "application/json");
        if (header is var (name, value))
            request.SetSecretHeader(name, value);
        if (Authorize is not null)
            await Authorize(request, body ?? "", cancellationToken);
        using var deadline = new Deadline(_timeout, Time, cancellationToken);
        try
        {
            using var client = new HttpMessageInvoker(
                await HttpHandlers.CreateAsync(url, TrustedRootsFile, deadline.Token)
            );
            using var response = await client.SendAsync(request, deadline.Token);
            var content = await BoundedRead.ToEndAsync(
                await response.Content.ReadAsStreamAsync(deadline.Token),
                MaxReplySize,
                deadline.Token
            ) ?? throw Error($"has answered with over {MaxReplySize >> 20} MiB.");
            return new ApiReply((int)response.StatusCode, Encoding.UTF8.GetString(content), response.Headers);
        }
        catch (OperationCanceledException) when (deadline.Expired)
        {
            throw new TimeoutException($"No answer came within {_timeout.TotalSeconds} s.");
        }
    }
}

internal static class ApiJson
{
    /// <summary>The member at the end of a path of names, whatever its kind, unless it is null.</summary>
    public static JsonElement? At(this JsonElement json, params ReadOnlySpan<string> path)
    {
        foreach (var name in path)
        {
            if (json.ValueKind != JsonValueKind.Object || !json.TryGetProperty(name, out json))
                return null;
        }

        return json.ValueKind is JsonValueKind.Null or JsonValueKind.Undefined ? null : json;
    }

    /// <summary>A string or a number as text.</summary>
    public static string? TextAt(this JsonElement json, params ReadOnlySpan<string> path) => json.At(path)?.ToString();

    public static int? NumberAt(this JsonElement json, params ReadOnlySpan<string> path) =>
        int.TryParse(json.TextAt(path), System.Globalization.CultureInfo.InvariantCulture, out var number)
            ? number
            : null;

    public static JsonArray ToJson<T>(this IEnumerable<T> items, Func<T, JsonNode?> convert) =>
        new([.. items.Select(convert)]);

    public static JsonNode Copy(this JsonElement json) => JsonNode.Parse(json.GetRawText())!;

    /// <summary>Whether it is the value, with or without quotes.</summary>
    public static bool Holds(this DnsRecord record, string? text) => text?.Trim('"') == record.Value;

    public static string Quoted(this DnsRecord record) => $"\"{record.Value}\"";

    public static bool IsName(this string name, string? other) =>
        name.Equals(other?.TrimEnd('.'), StringComparison.OrdinalIgnoreCase);
}
