using System.Net.Http.Headers;
using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace CertLifecycle.Acme;

/// <summary>One reply of a CA, read whole.</summary>
internal sealed partial class AcmeReply
{
    private const int MaxNonceLength = 1024;
    private const string MalformedAdvice =
        "If it goes on, check for a proxy that changes the replies, or tell the CA's operator.";

    private static readonly TimeSpan LongestRetryAfter = TimeSpan.FromDays(365);

    private readonly byte[] _body;
    private JsonElement? _json;

    public AcmeReply(Uri url, HttpResponseMessage response, byte[] body, DateTimeOffset now, TimeSpan roundTrip)
    {
        _body = body;
        Url = url;
        RoundTrip = roundTrip;
        Status = (int)response.StatusCode;
        Nonce = Values(response.Headers, "Replay-Nonce")
            .FirstOrDefault(nonce => nonce.Length is > 0 and <= MaxNonceLength);
        Location = Values(response.Headers, "Location").Select(Resolve).FirstOrDefault();
        Alternates = ReadAlternates(response.Headers);
        RetryAfter = ReadRetryAfter(response.Headers, now);
        RetryAt = now + RetryAfter;
        Date = response.Headers.Date;
    }

    public Uri Url { get; }

    public int Status { get; }

    public string? Nonce { get; }

    public Uri? Location { get; }

    public IReadOnlyList<Uri> Alternates { get; }

    public TimeSpan? RetryAfter { get; }

    public DateTimeOffset? RetryAt { get; }

    public DateTimeOffset? Date { get; }

    public TimeSpan RoundTrip { get; }

    public bool IsSuccess => Status is >= 200 and < 300;

    public string Body => Encoding.UTF8.GetString(_body);

    public JsonElement Json => TryGetJson() ?? throw Malformed($"is not a JSON object: {Text.Excerpt(Body, 120)}");

    /// <summary>The <c>status</c> member of an order, an authorization or a challenge.</summary>
    public string? State => Json.String("status");

    /// <summary>
    /// The problem document or, if a gateway answered in the CA's place, a problem made from its reply.
    /// </summary>
    public CaProblem Problem
    {
        get
        {
            if (TryGetJson() is { } json && json.String("type") is not null)
                return AcmeProblems.Read(json) with { Status = Status };

            var detail = $"HTTP {Status} {Text.Excerpt(Body, 200)}".TrimEnd();
            return new CaProblem(AcmeProblems.HttpType, detail) { Status = Status };
        }
    }

    public JsonElement? TryGetJson()
    {
        try
        {
            _json ??= CertLifecycle.Json.Parse(_body) is { ValueKind: JsonValueKind.Object } json ? json : null;
            return _json;
        }
        catch (JsonException)
        {
            return null;
        }
    }

    /// <summary>
    /// Reads an absolute URL, or one that is relative to the request's. Returns null for anything else.
    /// </summary>
    public Uri? Resolve(string? text)
    {
        if (string.IsNullOrEmpty(text))
            return null;
        if (text.Contains("://", StringComparison.Ordinal))
            return Uri.TryCreate(text, UriKind.Absolute, out var absolute) ? absolute : null;

        return Uri.TryCreate(Url, text, out var relative) ? new Uri(relative.AbsoluteUri) : null;
    }

    public Uri RequireUrl(string member) => Resolve(Json.String(member)) ?? throw Malformed($"has no '{member}' URL.");

    public AcmeReply EnsureSuccess(string purpose)
    {
        if (!IsSuccess)
            throw new CertLifecycleException(AcmeProblems.ToError($"The CA refused {purpose}", [Problem], RetryAt));

        return this;
    }

    public CertLifecycleException Malformed(string fault, string advice = MalformedAdvice) =>
        new(ErrorKind.Unavailable, $"The CA's reply from {Url} {fault.TrimEnd('.')}. {advice}");

    public CertLifecycleException MissingHeader(string name) =>
        Malformed(
            $"has no {name} header.",
            "Let a proxy in front of the CA, or the Vault mount, pass Replay-Nonce, Location and Link."
        );

    private List<Uri> ReadAlternates(HttpResponseHeaders headers)
    {
        var links = Values(headers, "Link").SelectMany(link => AlternateLink().Matches(link));
        return [.. links.Select(link => Resolve(link.Groups[1].Value)).OfType<Uri>()];
    }

    private static TimeSpan? ReadRetryAfter(HttpResponseHeaders headers, DateTimeOffset now)
    {
        if (headers.RetryAfter is not { } retryAfter)
            return null;

        // A date is measured against the CA's Date header if there is one, since our clock may be off.
        var delay = retryAfter.Delta ?? (retryAfter.Date - (headers.Date ?? now));
        return delay is null ? null : Times.Clamp(delay.Value, TimeSpan.Zero, LongestRetryAfter);
    }

    private static HeaderStringValues Values(HttpResponseHeaders headers, string name) =>
        headers.NonValidated.TryGetValues(name, out var values) ? values : default;

    [GeneratedRegex(
        """<([^<>]*)>[^<]*?\brel\s*=\s*"?alternate\b""",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex AlternateLink();
}
