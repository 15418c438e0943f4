namespace CertLifecycle.Engine;

/// <summary>A notifier with the name under which the store records what it has been told.</summary>
internal sealed record NamedNotifier(string Name, INotifier Instance);

/// <summary>Hands notifications to the notifiers. It needs no store.</summary>
internal sealed class Notifiers(IEnumerable<INotifier> notifiers, Watchdog watchdog, ILoggerFactory loggers)
{
    public static readonly TimeSpan RetryAfter = TimeSpan.FromMinutes(15);

    private static readonly TimeSpan SendTimeout = TimeSpan.FromMinutes(1);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Notices);

    // Named by class, and numbered within it. The names are stored, so a notifier's class must keep its name.
    public IReadOnlyList<NamedNotifier> All { get; } =
    [.. notifiers.GroupBy(notifier => notifier.GetType().Name).SelectMany(Number)];

    /// <summary>Logs a failure, and then returns false.</summary>
    public async Task<bool> TrySendAsync(
        NamedNotifier notifier,
        Notification notification,
        CancellationToken cancellationToken
    )
    {
        try
        {
            await watchdog.RunAsync(
                $"notifier {notifier.Name} {notification.RenewalId}",
                SendTimeout,
                token => notifier.Instance.NotifyAsync(notification, token),
                cancellationToken
            );
            return true;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _logger.NotifierFailed(notification.RenewalId, notifier.Name, exception.Describe());
            return false;
        }
    }

    private static IEnumerable<NamedNotifier> Number(IGrouping<string, INotifier> group) =>
        group.Select(
            (notifier, index) => new NamedNotifier(index == 0 ? group.Key : $"{group.Key} {index + 1}", notifier)
        );
}
