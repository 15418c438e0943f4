using System.Text;

namespace CertLifecycle.Hooks;

/// <summary>Runs a script for each notification, with the tokens of simple-acme's notification script.</summary>
internal sealed class ScriptNotifier(ScriptCall call, HookProcess process) : INotifier
{
    public const string DefaultParameters = "{EventType} {RenewalId} {Message}";
    public const int TimeoutSeconds = 50;
    private const int MaxErrors = 10;

    public async Task NotifyAsync(Notification notification, CancellationToken cancellationToken)
    {
        var start = await call.PrepareAsync(token => Resolve(token, notification), cancellationToken);
        var secrets = ScriptParameters.SecretsIn(call.Parameters);
        await process.RunAsync(start, notification.RenewalId, secrets, cancellationToken);
    }

    private static string? Resolve(string token, Notification notification) =>
        token.ToUpperInvariant() switch
        {
            "EVENTTYPE" => EventType(notification.Kind),
            "RENEWALID" => notification.RenewalId,
            "FRIENDLYNAME" => notification.FriendlyName,
            "COMPUTERNAME" => notification.Node,
            "MESSAGE" => notification.Message,
            "ERRORS" => string.Join("; ", notification.Errors.Take(MaxErrors)),
            "LOG" => Convert.ToBase64String(Encoding.UTF8.GetBytes(notification.Message)),
            _ => null,
        };

    private static string EventType(NotificationKind kind) =>
        kind switch
        {
            NotificationKind.Failure or NotificationKind.Warning => "failure",
            NotificationKind.Recovery => "success",
            _ => "near-expiry",
        };
}
