using System.Globalization;
using System.Net.Http.Headers;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle.Hooks;

/// <summary>
/// Posts JSON, signed as the Standard Webhooks specification says, so that its libraries can check it. A URL often is a
/// secret, so only its origin is ever shown.
/// </summary>
internal sealed class WebhookSender(
    Secret url,
    Secret? secret,
    Secret? authorization,
    string? trustedRootsFile,
    TimeProvider time
)
{
    private const string EncodedSecret = "whsec_";
    private const string UrlRule = "must be an http or https URL of at most 8,192 characters, with no user name in it.";

    /// <summary>What is wrong with the setting, as far as that shows without looking a secret up.</summary>
    public static string? CheckUrl(string? text) =>
        string.IsNullOrWhiteSpace(text) ? "is missing."
        : text.Split(':')[0].ToLowerInvariant() is "env" or "file" or "enc" or "literal" || ToUrl(text) is not null
            ? null
        : UrlRule;

    /// <summary>Returns the status. <paramref name="identity"/> is the same for the retries of one message.</summary>
    public async Task<int> SendAsync(string identity, JsonObject message, CancellationToken cancellationToken)
    {
        var target = ToUrl(await url.RevealAsync(cancellationToken))
            ?? throw new CertLifecycleException(ErrorKind.Configuration, $"The webhook's URL {UrlRule}");
        var body = message.ToUtf8();
        var id = $"msg_{Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(identity)), 0, 16)}";
        var timestamp = time.GetUtcNow().ToUnixTimeSeconds().ToString(CultureInfo.InvariantCulture);
        using var request = new HttpRequestMessage(HttpMethod.Post, target)
        {
            Content = new ByteArrayContent(body)
            {
                Headers = { ContentType = new MediaTypeHeaderValue("application/json") },
            },
        };
        request.Headers.Add("User-Agent", "CertLifecycle");
        request.Headers.Add("webhook-id", id);
        request.Headers.Add("webhook-timestamp", timestamp);
        if (secret is not null)
        {
            byte[] signed = [.. Encoding.ASCII.GetBytes($"{id}.{timestamp}."), .. body];
            request.Headers.Add(
                "webhook-signature",
                $"v1,{Convert.ToBase64String(HMACSHA256.HashData(ToKey(await secret.RevealAsync(cancellationToken)), signed))}"
            );
        }

        if (authorization is not null && await authorization.RevealAsync(cancellationToken) is var value)
        {
            request.Headers.TryAddWithoutValidation(
                "Authorization",
                value.All(c => c is >= ' ' and <= '~')
                    ? value
                    : throw new CertLifecycleException(
                        ErrorKind.Configuration,
                        "The webhook's authorization must be ASCII on one line."
                    )
            );
        }

        using var client = new HttpMessageInvoker(
            await HttpHandlers.CreateAsync(target, trustedRootsFile, cancellationToken)
        );
        using var response = await client.SendAsync(request, cancellationToken);
        return response.IsSuccessStatusCode
            ? (int)response.StatusCode
            : throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"{target.GetLeftPart(UriPartial.Authority)} answered with status {(int)response.StatusCode}.{((int)response.StatusCode is >= 300 and < 400 ? " Redirects are not followed; give the final URL." : "")}"
            );
    }

    private static Uri? ToUrl(string text) =>
        text.Length <= 8192
        && Uri.TryCreate(text.Trim(), UriKind.Absolute, out var parsed)
        && parsed is { Scheme: "http" or "https", UserInfo: "" }
            ? parsed
            : null;

    private static byte[] ToKey(string text) =>
        text.Length == 0
        || (
            text.StartsWith(EncodedSecret, StringComparison.Ordinal)
            && !System.Buffers.Text.Base64.IsValid(text.AsSpan(EncodedSecret.Length))
        )
            ? throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The webhook's secret is empty, or has no base64 after {EncodedSecret}."
            )
        : text.StartsWith(EncodedSecret, StringComparison.Ordinal)
            ? Convert.FromBase64String(text[EncodedSecret.Length..])
        : Encoding.UTF8.GetBytes(text);
}
