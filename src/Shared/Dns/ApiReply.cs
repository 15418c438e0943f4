using System.Net.Http.Headers;
using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace CertLifecycle.Dns;

/// <summary>What an API has answered.</summary>
internal sealed partial record ApiReply(int Status, string Body, HttpResponseHeaders Headers)
{
    private const int MaxErrorBodyLength = 8192;
    private const int MaxErrorTexts = 12;

    /// <summary>Undefined if the body is not JSON.</summary>
    public JsonElement Json { get; } = TryParse(Body);

    public bool IsSuccess => Status is >= 200 and < 300;

    /// <summary>How long the API asks to wait before the next try, if it does.</summary>
    public TimeSpan? GetRetryAfter(TimeProvider time)
    {
        var header = Headers.RetryAfter;
        var pause = header?.Delta ?? (header?.Date - time.GetUtcNow()) ?? GetRetryAfterFromBody();
        return pause > TimeSpan.Zero ? pause : null;
    }

    /// <summary>The API's explanation of a refusal, without JSON syntax or markup.</summary>
    public string GetErrorText()
    {
        if (Json.ValueKind == JsonValueKind.Undefined)
            return Markup().Replace(Body[..Math.Min(Body.Length, MaxErrorBodyLength)], " ");

        return string.Join(" ", TextsIn(Json).Distinct().Take(MaxErrorTexts));
    }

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

    // Every API structures its errors differently, but all put them into strings, and some add a numeric code.
    private static IEnumerable<string> TextsIn(JsonElement json) =>
        json.ValueKind switch
        {
            JsonValueKind.Object => json.EnumerateObject().SelectMany(TextsInMember),
            JsonValueKind.Array => json.EnumerateArray().SelectMany(TextsIn),
            JsonValueKind.String => [json.GetString()!],
            _ => [],
        };

    private static IEnumerable<string> TextsInMember(JsonProperty member)
    {
        var isNumericCode = member.Name == "code" && member.Value.ValueKind == JsonValueKind.Number;
        return isNumericCode ? [member.Value.GetRawText()] : TextsIn(member.Value);
    }

    [GeneratedRegex("<[^>]*>")]
    private static partial Regex Markup();

    private TimeSpan? GetRetryAfterFromBody()
    {
        if (Json.Member("retryAfterSec", JsonValueKind.Number) is { } member && member.TryGetInt32(out var seconds))
            return TimeSpan.FromSeconds(seconds);

        return null;
    }
}
