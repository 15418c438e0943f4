using System.Buffers.Text;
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
    private const int MaxUrlLength = 8192;
    private const int MessageIdBytes = 16;
    private const string Base64SecretPrefix = "whsec_";
    private const string UrlRule = "must be an http or https URL of at most 8,192 characters, with no user name in it.";

    /// <summary>Returns what is wrong with the setting, as far as that shows without looking a secret up.</summary>
    public static string? CheckUrl(string? text)
    {
        if (string.IsNullOrWhiteSpace(text))
            return "is missing.";

        var isSecretReference = text.Split(':')[0].ToLowerInvariant() is "env" or "file" or "enc" or "literal";
        return isSecretReference || ToUrl(text) is not null ? null : UrlRule;
    }

    /// <summary>Returns the status. <paramref name="identity"/> is the same for the retries of one message.</summary>
    public async Task<int> SendAsync(string identity, JsonObject message, CancellationToken cancellationToken)
    {
        var target = ToUrl(await url.RevealAsync(cancellationToken))
            ?? throw new CertLifecycleException(ErrorKind.Configuration, $"The webhook's URL {UrlRule}");

        var body = message.ToUtf8();
        using var request = new HttpRequestMessage(HttpMethod.Post, target);
        request.Content = new ByteArrayContent(body);
        request.Content.Headers.ContentType = new MediaTypeHeaderValue("application/json");
        request.Headers.Add("User-Agent", "CertLifecycle");
        await AddWebhookHeadersAsync(request, identity, body, cancellationToken);
        await AddAuthorizationAsync(request, cancellationToken);

        var handler = await HttpHandlers.CreateAsync(target, trustedRootsFile, cancellationToken);
        using var client = new HttpMessageInvoker(handler);
        using var response = await client.SendAsync(request, cancellationToken);
        var status = (int)response.StatusCode;
        if (response.IsSuccessStatusCode)
            return status;

        var advice = status is >= 300 and < 400 ? " Redirects are not followed; give the final URL." : "";
        throw new CertLifecycleException(
            ErrorKind.Delivery,
            $"{target.GetLeftPart(UriPartial.Authority)} answered with status {status}.{advice}"
        );
    }

    private static Uri? ToUrl(string text)
    {
        if (text.Length > MaxUrlLength || !Uri.TryCreate(text.Trim(), UriKind.Absolute, out var parsed))
            return null;

        return parsed is { Scheme: "http" or "https", UserInfo: "" } ? parsed : null;
    }

    private static byte[] ToKey(string text)
    {
        var isBase64 = text.StartsWith(Base64SecretPrefix, StringComparison.Ordinal);
        var value = isBase64 ? text[Base64SecretPrefix.Length..] : text;
        if (text.Length == 0 || (isBase64 && !Base64.IsValid(value)))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The webhook's secret is empty, or has no base64 after {Base64SecretPrefix}."
            );
        }

        return isBase64 ? Convert.FromBase64String(value) : Encoding.UTF8.GetBytes(value);
    }

    private async Task AddWebhookHeadersAsync(
        HttpRequestMessage request,
        string identity,
        byte[] body,
        CancellationToken cancellationToken
    )
    {
        var hash = SHA256.HashData(Encoding.UTF8.GetBytes(identity));
        var id = $"msg_{Convert.ToHexStringLower(hash, 0, MessageIdBytes)}";
        var timestamp = time.GetUtcNow().ToUnixTimeSeconds().ToString(CultureInfo.InvariantCulture);
        request.Headers.Add("webhook-id", id);
        request.Headers.Add("webhook-timestamp", timestamp);
        if (secret is null)
            return;

        var key = ToKey(await secret.RevealAsync(cancellationToken));
        byte[] signed = [.. Encoding.ASCII.GetBytes($"{id}.{timestamp}."), .. body];
        var signature = HMACSHA256.HashData(key, signed);
        request.Headers.Add("webhook-signature", $"v1,{Convert.ToBase64String(signature)}");
    }

    private async Task AddAuthorizationAsync(HttpRequestMessage request, CancellationToken cancellationToken)
    {
        if (authorization is null)
            return;

        var value = await authorization.RevealAsync(cancellationToken);
        if (!HttpHandlers.IsPrintableAscii(value))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "The webhook's authorization must be ASCII on one line."
            );
        }

        request.Headers.TryAddWithoutValidation("Authorization", value);
    }
}
