using System.Text.Json.Nodes;

namespace CertLifecycle.Hooks;

/// <summary>The <c>webhook</c> hook.</summary>
internal sealed class WebhookHook : IDeployHook
{
    public const string Type = "webhook";

    private readonly WebhookSender _sender;
    private readonly TimeLimit _limit;
    private readonly TimeProvider _time;

    public WebhookHook(StepSettings settings, TimeProvider time)
    {
        _time = time;
        _limit = new TimeLimit(settings, defaultSeconds: 30, maxSeconds: 300, time);
        _sender = new WebhookSender(
            settings.GetSecret("url")!,
            settings.GetSecret("secret"),
            settings.GetSecret("authorization"),
            settings.GetPath("trustedRootsFile"),
            time
        );
        if (WebhookSender.CheckUrl(settings.GetString("url")) is { } problem)
            settings.ReportProblem("url", problem);
        if (!settings.Contains("secret"))
            settings.ReportProblem("secret", "is missing. Give one, with which the receiver checks the signature.");
    }

    public DeliveryScope DefaultScope => DeliveryScope.Cluster;

    public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        var message = CreateMessage(context);

        // The retries of an event share an id, so that a receiver can drop duplicates. Each manual run gets its own.
        var identity =
            context.Event == DeployEvent.Manual
                ? Guid.NewGuid().ToString()
                : $"{context.RenewalId} {context.Certificate.Thumbprint} {context.Event}";
        return _limit.RunAsync(SendAsync, cancellationToken);

        async Task SendAsync(CancellationToken token)
        {
            var status = await _sender.SendAsync(identity, message, token);
            context.ReportOutput(null, $"status {status}", null);
        }
    }

    private JsonObject CreateMessage(DeliveryContext context)
    {
        var certificate = context.Certificate;
        return new JsonObject
        {
            ["type"] = $"certificate.{HookVariables.NameOf(context.Event)}",
            ["timestamp"] = HookVariables.Format(_time.GetUtcNow()),
            ["data"] = new JsonObject
            {
                ["renewalId"] = context.RenewalId,
                ["friendlyName"] = context.FriendlyName,
                ["domain"] = context.MainName,
                ["names"] = HookOptions.ToJson(HookVariables.NamesOf(context)),
                ["serialNumber"] = certificate.SerialNumber,
                ["thumbprint"] = certificate.Thumbprint,
                ["previousThumbprint"] = context.PreviousCertificate?.Thumbprint,
                ["subject"] = certificate.Subject,
                ["issuer"] = certificate.Issuer,
                ["notBefore"] = HookVariables.Format(certificate.NotBefore),
                ["notAfter"] = HookVariables.Format(certificate.NotAfter),
                ["fullChainPem"] = certificate.ExportFullChainPem(),
                ["dryRun"] = context.IsDryRun,
            },
        };
    }
}
