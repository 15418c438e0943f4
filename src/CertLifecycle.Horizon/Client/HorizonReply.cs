using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace CertLifecycle.Horizon;

/// <summary>A reply from Horizon, or from a gateway in front of it.</summary>
internal sealed partial class HorizonReply
{
    private readonly string _host;
    private readonly byte[] _content;
    private readonly JsonElement? _json;
    private readonly DateTimeOffset? _retryAt;

    public HorizonReply(string host, HttpResponseMessage response, byte[] content, DateTimeOffset now)
    {
        _host = host;
        _content = content;
        Status = (int)response.StatusCode;
        _json = Parse(content);
        _retryAt = response.Headers.RetryAfter?.Date ?? now + response.Headers.RetryAfter?.Delta;
        Nonce =
            response.Headers.TryGetValues("Replay-Nonce", out var nonces) && nonces.First() is { Length: <= 1024 } nonce
                ? nonce
                : null;
        IEnumerable<JsonElement> errors =
            IsSuccess ? []
            : _json is { ValueKind: JsonValueKind.Array } list ? list.EnumerateArray()
            : [_json ?? default];
        Problems =
        [
            .. errors
                .Where(error => error.String("error") is not null)
                .Take(20)
                .Select(error => new CaProblem(Text.Excerpt(error.String("error")!, 60), Detail(error))
                {
                    Status = Status,
                }),
        ];
    }

    public int Status { get; }

    public bool IsSuccess => Status is >= 200 and < 300;

    public string? Nonce { get; }

    /// <summary>Horizon's own errors, each with its code as the type.</summary>
    public IReadOnlyList<CaProblem> Problems { get; }

    /// <summary>The call was turned away, and has had no effect.</summary>
    public bool IsRefusal => Status is >= 300 and < 500 and not 408;

    public bool LacksRight => Status is 401 or 403;

    public bool Has(params string[] codes) => Problems.Any(problem => codes.Contains(problem.Type));

    /// <summary>The JSON of a success. An empty one is undefined.</summary>
    public JsonElement Read(string purpose) =>
        IsSuccess && (_json is not null || _content.Length == 0)
            ? _json ?? default
            : throw new CertLifecycleException(ToError(purpose));

    public RenewalError ToError(string purpose)
    {
        var kind =
            Status == 429 ? ErrorKind.RateLimited
            : !IsRefusal ? ErrorKind.Unavailable
            : LacksRight || Problems.Count == 0 ? ErrorKind.Configuration
            : ErrorKind.Rejected;
        var cause =
            Problems.Count > 0
                ? $"Horizon {(IsRefusal ? "refused" : "failed at")} {purpose}: {string.Join("; ", Problems.Select(problem => $"{problem.Type} {problem.Detail}"))}"
                : $"{_host} answered {purpose} with HTTP {Status} and {DescribePage()} in place of Horizon's JSON";
        return new RenewalError(kind, $"{cause.TrimEnd('.')}.{Advice()}")
        {
            Problems = Problems,
            RetryAfter = _retryAt,
        };
    }

    private static JsonElement? Parse(byte[] content)
    {
        try
        {
            return Json.Parse(content);
        }
        catch (JsonException)
        {
            return null;
        }
    }

    private static string Detail(JsonElement error) =>
        Text.Excerpt(
            string.Join(
                ": ",
                new[] { error.String("message") ?? error.String("title"), error.String("detail") }
                    .OfType<string>()
                    .Distinct()
            ),
            1000
        );

    // A page may quote the request's headers, so only its title is shown.
    private string DescribePage() =>
        _content.Length == 0 ? "nothing"
        : Title().Match(Encoding.UTF8.GetString(_content, 0, Math.Min(_content.Length, 16 * 1024)))
            is { Success: true } title
            ? $"a page titled '{Text.Excerpt(title.Groups[1].Value, 100)}'"
        : "something else";

    private string Advice() =>
        Has("WEBRA-RENEW-005") ? " Set renewalIntervalDays to a day within the profile's renewal period."
        : Has("REQ-010") ? " Check the name of the profile."
        : Has("DISC-CAMP-003") ? " Check the name of the campaign."
        : Status == 401 ? " Check the credentials."
        : Problems.Count == 0 && Status is < 500 and not (408 or 429)
            ? " Check the endpoint, and any gateway in front of Horizon."
        : "";

    [GeneratedRegex("<(?:title|h1)[^>]{0,200}>([^<]{1,500})<", RegexOptions.IgnoreCase)]
    private static partial Regex Title();
}
