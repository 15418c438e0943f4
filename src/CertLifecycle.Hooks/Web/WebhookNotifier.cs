using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Hooks;

internal sealed class WebhookNotifier(WebhookSender sender) : INotifier
{
    private const int MaxErrors = 100;

    public Task NotifyAsync(Notification notification, CancellationToken cancellationToken)
    {
        var identity = $"{notification.RenewalId} {notification.Kind} {notification.At:O}";
        return sender.SendAsync(identity, CreateMessage(notification), cancellationToken);
    }

    private static JsonObject CreateMessage(Notification notification) =>
        new()
        {
            ["type"] = $"renewal.{JsonNamingPolicy.SnakeCaseLower.ConvertName(notification.Kind.ToString())}",
            ["timestamp"] = HookVariables.Format(notification.At),
            ["text"] = EscapeForChat(notification.Message),
            ["data"] = new JsonObject
            {
                ["renewalId"] = notification.RenewalId,
                ["friendlyName"] = notification.FriendlyName,
                ["node"] = notification.Node,
                ["message"] = notification.Message,
                ["notAfter"] = notification.NotAfter is { } end ? HookVariables.Format(end) : null,
                ["errors"] = HookOptions.ToJson(notification.Errors.Take(MaxErrors).Select(error => error.Message)),
            },
        };

    // Chat services show the member "text", and read angle brackets in it as links and mentions.
    private static string EscapeForChat(string text) =>
        text.Replace("&", "&amp;", StringComparison.Ordinal)
            .Replace("<", "&lt;", StringComparison.Ordinal)
            .Replace(">", "&gt;", StringComparison.Ordinal);
}
