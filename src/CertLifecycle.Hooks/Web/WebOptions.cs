using CertLifecycle.Hooks;

namespace CertLifecycle;

/// <summary>How a webhook is called. Its default time limit is 30 seconds, and the most 300.</summary>
public sealed class WebhookHookOptions : HookOptions
{
    /// <summary>The value of an <c>Authorization</c> header: a literal, <c>env:NAME</c> or <c>file:PATH</c>.</summary>
    public string? Authorization { get; set; }

    /// <summary>The roots to trust for this receiver, in PEM, in place of the machine's.</summary>
    public string? TrustedRootsFile { get; set; }

    internal Step ToWebhookStep(string url, string secret) =>
        ToStep(WebhookHook.Type)
            .With("url", url)
            .With("secret", secret)
            .With("authorization", Authorization)
            .With("trustedRootsFile", TrustedRootsFile);
}

/// <summary>
/// Where notifications are posted. The URL, the secret and the authorization are each a literal, <c>env:NAME</c> or
/// <c>file:PATH</c>.
/// </summary>
public sealed class WebhookNotifierOptions
{
    /// <summary>The receiver.</summary>
    public string? Url { get; set; }

    /// <summary>Signs the requests. Without it they are not signed.</summary>
    public string? Secret { get; set; }

    /// <inheritdoc cref="WebhookHookOptions.Authorization" />
    public string? Authorization { get; set; }

    /// <inheritdoc cref="WebhookHookOptions.TrustedRootsFile" />
    public string? TrustedRootsFile { get; set; }

    internal WebhookSender ToSender(string? baseDirectory, TimeProvider time)
    {
        return new(
            Parse(Url, nameof(Url))!,
            Parse(Secret, nameof(Secret)),
            Parse(Authorization, nameof(Authorization)),
            string.IsNullOrEmpty(TrustedRootsFile) ? null : Path.Combine(baseDirectory ?? "", TrustedRootsFile),
            time
        );

        Secret? Parse(string? text, string name) =>
            string.IsNullOrEmpty(text)
                ? null
                : CertLifecycle.Secret.Parse(text, $"The webhook notifier's {name}", baseDirectory);
    }
}

/// <summary>
/// How an endpoint is checked. It must begin to serve the certificate within the time limit: by default 30 seconds, and
/// at most an hour.
/// </summary>
public sealed class VerifyHookOptions : HookOptions
{
    /// <summary>The name to ask the server for. The default is the certificate's first.</summary>
    public string? ServerName { get; set; }

    internal Step ToVerifyStep(string endpoint) =>
        ToStep(VerifyHook.Type).With("endpoints", ToJson([endpoint])).With("serverName", ServerName);
}
