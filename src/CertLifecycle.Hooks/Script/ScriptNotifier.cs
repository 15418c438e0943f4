using System.Text;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Hooks;

/// <summary>Tells a script, with the tokens of simple-acme's notification script.</summary>
internal sealed class ScriptNotifier(ScriptCall call, IServiceProvider services) : INotifier
{
    public const string DefaultParameters = "{EventType} {RenewalId} {Message}";

    public async Task NotifyAsync(Notification notification, CancellationToken cancellationToken)
    {
        var start = await call.PrepareAsync(
            token =>
                token.ToUpperInvariant() switch
                {
                    "EVENTTYPE" => notification.Kind switch
                    {
                        NotificationKind.Failure => "failure",
                        NotificationKind.Recovery => "success",
                        _ => "near-expiry",
                    },
                    "RENEWALID" => notification.RenewalId,
                    "FRIENDLYNAME" => notification.FriendlyName,
                    "COMPUTERNAME" => notification.Node,
                    "MESSAGE" => notification.Message,
                    "ERRORS" => string.Join("; ", notification.Errors.Take(10)),
                    "LOG" => Convert.ToBase64String(Encoding.UTF8.GetBytes(notification.Message)),
                    _ => null,
                },
            cancellationToken
        );
        await new HookProcess(
            new TimeLimit(seconds: 50, services.GetRequiredService<TimeProvider>()),
            workingDirectory: null,
            services
        ).RunAsync(start, notification.RenewalId, ScriptParameters.SecretsIn(call.Parameters), cancellationToken);
    }
}
