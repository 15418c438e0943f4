using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Hooks;

internal sealed class WebhookNotifier(WebhookSender sender) : INotifier
{
    public Task NotifyAsync(Notification notification, CancellationToken cancellationToken) =>
        sender.SendAsync(
            $"{notification.RenewalId} {notification.Kind} {notification.At:O}",
            new JsonObject
            {
                ["type"] = $"renewal.{JsonNamingPolicy.SnakeCaseLower.ConvertName(notification.Kind.ToString())}",
                ["timestamp"] = HookVariables.Format(notification.At),

                // What chat services show. They read angle brackets as links and mentions.
                ["text"] = notification
                    .Message.Replace("&", "&amp;", StringComparison.Ordinal)
                    .Replace("<", "&lt;", StringComparison.Ordinal)
                    .Replace(">", "&gt;", StringComparison.Ordinal),
                ["data"] = new JsonObject
                {
                    ["renewalId"] = notification.RenewalId,
                    ["friendlyName"] = notification.FriendlyName,
                    ["node"] = notification.Node,
                    ["message"] = notification.Message,
                    ["notAfter"] = notification.NotAfter is { } end ? HookVariables.Format(end) : null,
                    ["errors"] = HookOptions.ToJson(notification.Errors.Take(100).Select(error => error.Message)),
                },
            },
            cancellationToken
        );
}
