using System.Collections.Concurrent;

namespace CertLifecycle.Engine;

/// <summary>
/// Tells the notifiers of trouble that is no single renewal's, such as a store that cannot be used. It remembers in
/// memory whom it has told, so each process tells of it once.
/// </summary>
internal sealed class EngineAlerts(Notifiers notifiers, EngineEnvironment environment, TimeProvider time)
{
    /// <summary>What stands in a notification in place of a renewal's id. No id can have brackets.</summary>
    public const string Store = "(store)";

    /// <inheritdoc cref="Store" />
    public const string Node = "(node)";

    private readonly KeyedLock _lock = new();
    private readonly ConcurrentDictionary<(string Subject, string Notifier), Alert> _alerts = new();

    public Task ReportStoreFailureAsync(Exception cause, CancellationToken cancellationToken)
    {
        var error = cause.ToError(ErrorKind.Store);
        var notification = Compose(
            NotificationKind.Failure,
            Store,
            $"The renewals cannot be read, so none is renewed. {error.Message}"
        );
        return RaiseAsync(notification with { Errors = [error] }, cancellationToken);
    }

    public Task ReportNameClashAsync(string message, CancellationToken cancellationToken) =>
        RaiseAsync(Compose(NotificationKind.Warning, Node, message), cancellationToken);

    public async Task ReportStoreWorksAsync(CancellationToken cancellationToken)
    {
        if (_alerts.IsEmpty)
            return;

        using var held = await _lock.EnterAsync(Store, cancellationToken);
        var recovery = Compose(NotificationKind.Recovery, Store, "The store works again.");
        foreach (var notifier in notifiers.All)
        {
            var key = (Store, notifier.Name);
            var wasTold = _alerts.GetValueOrDefault(key)?.IsTold == true;
            if (!wasTold || await notifiers.TrySendAsync(notifier, recovery, cancellationToken))
                _alerts.TryRemove(key, out _);
        }
    }

    private async Task RaiseAsync(Notification notification, CancellationToken cancellationToken)
    {
        using var held = await _lock.EnterAsync(notification.RenewalId, cancellationToken);
        foreach (var notifier in notifiers.All)
        {
            var key = (notification.RenewalId, notifier.Name);
            var isDue =
                !_alerts.TryGetValue(key, out var last)
                || (!last.IsTold && time.GetElapsedTime(last.At) >= Notifiers.RetryAfter);
            if (isDue)
            {
                _alerts[key] = new Alert(
                    await notifiers.TrySendAsync(notifier, notification, cancellationToken),
                    time.GetTimestamp()
                );
            }
        }
    }

    private Notification Compose(NotificationKind kind, string subject, string message) =>
        new()
        {
            Kind = kind,
            RenewalId = subject,
            FriendlyName = subject,
            Node = environment.NodeName,
            At = time.GetUtcNow(),
            Message = message,
        };

    private sealed record Alert(bool IsTold, long At);
}
