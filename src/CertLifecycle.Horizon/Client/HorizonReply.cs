using System.Net;
using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace CertLifecycle.Horizon;

/// <summary>A reply from Horizon, or from a gateway in front of it.</summary>
internal sealed partial class HorizonReply
{
    private const int MaxNonceLength = 1024;
    private const int MaxProblems = 20;
    private const int TitleSearchBytes = 16 * 1024;

    private readonly string _host;
    private readonly byte[] _content;
    private readonly JsonElement? _json;
    private readonly DateTimeOffset? _retryAt;

    public HorizonReply(string host, HttpResponseMessage response, byte[] content, DateTimeOffset now)
    {
        _host = host;
        _content = content;
        _json = Parse(content);
        _retryAt = response.Headers.RetryAfter?.Date ?? now + response.Headers.RetryAfter?.Delta;
        Status = response.StatusCode;
        Nonce = ReadNonce(response);
        Problems = IsSuccess ? [] : ReadProblems();
    }

    public HttpStatusCode Status { get; }

    public bool IsSuccess => (int)Status is >= 200 and < 300;

    public string? Nonce { get; }

    /// <summary>Horizon's own errors, each with its code as the type.</summary>
    public IReadOnlyList<CaProblem> Problems { get; }

    /// <summary>The call was turned away, and has had no effect.</summary>
    public bool IsRefusal => (int)Status is >= 300 and < 500 && Status != HttpStatusCode.RequestTimeout;

    public bool IsAccessDenied => Status is HttpStatusCode.Unauthorized or HttpStatusCode.Forbidden;

    /// <summary>Whether it has any of these <see cref="ErrorCodes"/>.</summary>
    public bool HasError(params string[] codes) => Problems.Any(problem => codes.Contains(problem.Type));

    /// <summary>The JSON of a success, which is undefined if the body is empty. Any other reply throws.</summary>
    public JsonElement Read(string purpose)
    {
        var isJsonOrEmpty = _json is not null || _content.Length == 0;
        if (!IsSuccess || !isJsonOrEmpty)
            throw new CertLifecycleException(ToError(purpose));

        return _json ?? default;
    }

    public RenewalError ToError(string purpose)
    {
        var cause = DescribeFailure(purpose).TrimEnd('.');
        var message = GetAdvice() is { } advice ? $"{cause}. {advice}" : $"{cause}.";
        return new RenewalError(GetErrorKind(), message) { Problems = Problems, RetryAfter = _retryAt };
    }

    private ErrorKind GetErrorKind()
    {
        if (Status == HttpStatusCode.TooManyRequests)
            return ErrorKind.RateLimited;
        if (!IsRefusal)
            return ErrorKind.Unavailable;
        if (IsAccessDenied || Problems.Count == 0)
            return ErrorKind.Configuration;

        return ErrorKind.Rejected;
    }

    private string DescribeFailure(string purpose)
    {
        if (Problems.Count == 0)
            return $"{_host} answered {purpose} with HTTP {(int)Status} and {DescribePage()} in place of Horizon's JSON";

        var verb = IsRefusal ? "refused" : "failed at";
        var problems = Problems.Select(problem => $"{problem.Type} {problem.Detail}");
        return $"Horizon {verb} {purpose}: {string.Join("; ", problems)}";
    }

    // A page may quote the request's headers, so only its title is shown.
    private string DescribePage()
    {
        if (_content.Length == 0)
            return "nothing";

        var start = Encoding.UTF8.GetString(_content, 0, Math.Min(_content.Length, TitleSearchBytes));
        var title = Title().Match(start);
        return title.Success ? $"a page titled '{Text.Excerpt(title.Groups[1].Value, 100)}'" : "something else";
    }

    private string? GetAdvice()
    {
        if (HasError(ErrorCodes.OutsideRenewalPeriod))
            return "Set renewalIntervalDays to a day within the profile's renewal period.";
        if (HasError(ErrorCodes.ProfileNotFound))
            return "Check the name of the profile.";
        if (HasError(ErrorCodes.CampaignNotFound))
            return "Check the name of the campaign.";
        if (Status == HttpStatusCode.Unauthorized)
            return "Check the credentials.";

        var isTransient =
            Status
            is HttpStatusCode.RequestTimeout
                or HttpStatusCode.TooManyRequests
                or >= HttpStatusCode.InternalServerError;
        if (Problems.Count == 0 && !isTransient)
            return "Check the endpoint, and any gateway in front of Horizon.";

        return null;
    }

    // The body is one error, or an array of them.
    private List<CaProblem> ReadProblems()
    {
        if (_json is not { } json)
            return [];

        IEnumerable<JsonElement> errors = json.ValueKind == JsonValueKind.Array ? json.EnumerateArray() : [json];
        return [.. errors.Select(ToProblem).OfType<CaProblem>().Take(MaxProblems)];
    }

    private CaProblem? ToProblem(JsonElement error)
    {
        if (error.String("error") is not { } code)
            return null;

        string?[] texts = [error.String("message") ?? error.String("title"), error.String("detail")];
        var detail = string.Join(": ", texts.OfType<string>().Distinct());
        return new CaProblem(Text.Excerpt(code, 60), Text.Excerpt(detail, 1000)) { Status = (int)Status };
    }

    private static string? ReadNonce(HttpResponseMessage response)
    {
        if (!response.Headers.TryGetValues("Replay-Nonce", out var values))
            return null;

        var nonce = values.First();
        return nonce.Length <= MaxNonceLength ? nonce : null;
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

    [GeneratedRegex("<(?:title|h1)[^>]{0,200}>([^<]{1,500})<", RegexOptions.IgnoreCase)]
    private static partial Regex Title();
}
