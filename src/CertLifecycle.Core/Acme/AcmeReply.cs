using System.Net.Http.Headers;
using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace CertLifecycle.Acme;

/// <summary>One reply of a CA, read whole.</summary>
internal sealed partial class AcmeReply
{
    private readonly byte[] _body;
    private JsonElement? _json;

    public AcmeReply(Uri url, HttpResponseMessage response, byte[] body, DateTimeOffset now, TimeSpan roundTrip)
    {
        _body = body;
        Url = url;
        RoundTrip = roundTrip;
        Status = (int)response.StatusCode;
        Nonce = Values(response.Headers, "Replay-Nonce").FirstOrDefault(nonce => nonce.Length is > 0 and <= 1024);
        Location = Values(response.Headers, "Location").Select(Resolve).FirstOrDefault();
        Alternates =
        [
            .. Values(response.Headers, "Link")
                .SelectMany(link => AlternateLink().Matches(link))
                .Select(match => Resolve(match.Groups[1].Value))
                .OfType<Uri>(),
        ];

        // A date is measured against the CA's own clock where it shows it, since ours may be off.
        RetryAfter =
            response.Headers.RetryAfter is { } retry
            && (retry.Delta ?? retry.Date - (response.Headers.Date ?? now)) is { } wait
                ? Times.Clamp(wait, TimeSpan.Zero, TimeSpan.FromDays(365))
                : null;
        RetryAt = now + RetryAfter;
    }

    public Uri Url { get; }

    public int Status { get; }

    public string? Nonce { get; }

    public Uri? Location { get; }

    public IReadOnlyList<Uri> Alternates { get; }

    public TimeSpan? RetryAfter { get; }

    public DateTimeOffset? RetryAt { get; }

    public TimeSpan RoundTrip { get; }

    public bool IsSuccess => Status is >= 200 and < 300;

    public string Body => Encoding.UTF8.GetString(_body);

    public JsonElement Json => TryGetJson() ?? throw Malformed($"is not a JSON object: {Text.Excerpt(Body, 120)}");

    /// <summary>The <c>status</c> member of an order, an authorization or a challenge.</summary>
    public string? State => Json.String("status");

    /// <summary>The problem document, or what a gateway sent in its place.</summary>
    public CaProblem Problem =>
        TryGetJson() is { } json && json.String("type") is not null
            ? AcmeProblems.Read(json) with
            {
                Status = Status,
            }
            : new CaProblem("http", $"HTTP {Status} {Text.Excerpt(Body, 200)}".TrimEnd()) { Status = Status };

    public JsonElement? TryGetJson()
    {
        try
        {
            return _json ??= CertLifecycle.Json.Parse(_body) is { ValueKind: JsonValueKind.Object } json ? json : null;
        }
        catch (JsonException)
        {
            return null;
        }
    }

    public Uri? Resolve(string? text) =>
        string.IsNullOrEmpty(text) ? null
        : text.Contains("://", StringComparison.Ordinal)
            ? Uri.TryCreate(text, UriKind.Absolute, out var absolute) ? absolute
                : null
        : Uri.TryCreate(Url, text, out var relative) ? new Uri(relative.AbsoluteUri)
        : null;

    public Uri RequireUrl(string member) => Resolve(Json.String(member)) ?? throw Malformed($"has no '{member}' URL.");

    public AcmeReply EnsureSuccess(string purpose) =>
        IsSuccess
            ? this
            : throw new CertLifecycleException(AcmeProblems.ToError($"The CA refused {purpose}", [Problem], RetryAt));

    public CertLifecycleException Malformed(string fault) =>
        new(ErrorKind.Unavailable, $"The CA's reply from {Url} {fault}");

    public CertLifecycleException MissingHeader(string name) =>
        Malformed(
            $"has no {name} header. Let a proxy in front of the CA, or the Vault mount, pass Replay-Nonce, Location and Link."
        );

    private static HeaderStringValues Values(HttpResponseHeaders headers, string name) =>
        headers.NonValidated.TryGetValues(name, out var values) ? values : default;

    [GeneratedRegex(
        """<([^<>]*)>[^<]*?\brel\s*=\s*"?alternate\b""",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex AlternateLink();
}
