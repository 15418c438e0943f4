using System.Collections.Concurrent;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Tells the notifiers of each change once. It throws only when cancelled.</summary>
internal sealed class Notices(
    IEnumerable<INotifier> notifiers,
    Records records,
    Leases leases,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private static readonly TimeSpan SendTimeout = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan RetryAfter = TimeSpan.FromMinutes(15);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Notices);

    // Named by class, and numbered within it, so that the names last from one start to the next.
    private readonly List<(string Name, INotifier Notifier)> _notifiers =
    [
        .. notifiers
            .GroupBy(notifier => notifier.GetType().Name)
            .SelectMany(group =>
                group.Select((notifier, index) => (index == 0 ? group.Key : $"{group.Key} {index + 1}", notifier))
            ),
    ];

    // A store that fails is the very thing to tell of, so what it would not take is remembered here.
    private readonly ConcurrentDictionary<string, NoticeRecord> _unsaved = new();

    /// <summary>When there is something to send, if nothing else changes.</summary>
    public async ValueTask<DateTimeOffset?> GetNextAsync(RenewalSummary snapshot, CancellationToken cancellationToken)
    {
        if (_notifiers.Count == 0)
            return null;

        var now = time.GetUtcNow();
        var record = await ReadAsync(snapshot.Id, cancellationToken);
        return IsOwed(record, snapshot, now)
            ? record.RetryAt is { } at && at <= now + RetryAfter
                ? Times.Max(at, now)
                : now
            : Times.Earliest(new[] { snapshot.Expiry?.NearAt, snapshot.Expiry?.NotAfter }.Where(time => time > now));
    }

    public async Task SendAsync(RenewalSummary snapshot, CancellationToken cancellationToken)
    {
        if (!(await GetNextAsync(snapshot, cancellationToken) <= time.GetUtcNow()))
            return;

        var key = NoticeRecords.KeyFor(snapshot.Id);
        await using var lease = await TryAsync(
            () => leases.AcquireAsync(key.Lease!, cancellationToken),
            cancellationToken
        );
        var record = await ReadAsync(snapshot.Id, cancellationToken);
        var now = time.GetUtcNow();
        record.RetryAt = null;
        if (snapshot.Errors.Count > 0)
        {
            record.FailingNode = snapshot.FailsOnEveryNode ? null : environment.NodeName;
            record.FailingSeenAt = now;
        }
        foreach (var (name, notifier) in _notifiers)
        {
            foreach (var kind in NoticeRule.ListOwed(record, name, snapshot, environment.NodeName, now).ToList())
            {
                if (!await TellAsync(name, notifier, Compose(kind, snapshot, now), cancellationToken))
                    record.RetryAt = now + RetryAfter;
                else if (kind == NotificationKind.Failure)
                    record.ToldOfFailure.Add(name);
                else if (kind == NotificationKind.Recovery)
                    record.ToldOfFailure.Remove(name);
                else
                    record.ToldOfExpiry[name] = NoticeRule.GetExpiryWarning(snapshot, now)!;
            }
        }

        _unsaved[snapshot.Id] = record;
        await TryAsync(
            async () =>
            {
                await records.PutAsync(key, record, StoredJson.Default.NoticeRecord, CancellationToken.None);
                return _unsaved.TryRemove(snapshot.Id, out _);
            },
            cancellationToken
        );
    }

    private bool IsOwed(NoticeRecord record, RenewalSummary snapshot, DateTimeOffset now) =>
        NoticeRule.MustConfirmFailure(record, snapshot, environment.NodeName, now)
        || _notifiers.Exists(entry =>
            NoticeRule.ListOwed(record, entry.Name, snapshot, environment.NodeName, now).Any()
        );

    private async Task<NoticeRecord> ReadAsync(string id, CancellationToken cancellationToken) =>
        _unsaved.GetValueOrDefault(id)
        ?? (
            await TryAsync(
                () =>
                    records.ReadOrSetAsideAsync(
                        NoticeRecords.KeyFor(id),
                        StoredJson.Default.NoticeRecord,
                        cancellationToken
                    ),
                cancellationToken
            )
        ).Value
        ?? new();

    private async Task<T?> TryAsync<T>(Func<Task<T>> useStore, CancellationToken cancellationToken)
    {
        try
        {
            return await useStore();
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _logger.ChoreFailed("Keeping track of notifications", exception.Describe());
            return default;
        }
    }

    private async Task<bool> TellAsync(
        string name,
        INotifier notifier,
        Notification notification,
        CancellationToken cancellationToken
    )
    {
        using var deadline = new Deadline(SendTimeout, time, cancellationToken);
        try
        {
            await Task.Run(() => notifier.NotifyAsync(notification, deadline.Token), deadline.Token)
                .WaitAsync(deadline.Token);
            return true;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _logger.NotifierFailed(
                notification.RenewalId,
                name,
                deadline.Expired ? "It took over a minute." : exception.Describe()
            );
            return false;
        }
    }

    private Notification Compose(NotificationKind kind, RenewalSummary snapshot, DateTimeOffset now) =>
        new()
        {
            Kind = kind,
            RenewalId = snapshot.Id,
            FriendlyName = snapshot.FriendlyName,
            Node = environment.NodeName,
            At = now,
            NotAfter = snapshot.Expiry?.NotAfter,
            Errors = snapshot.Errors,
            Message = string.Join(
                ' ',
                snapshot
                    .Errors.Take(10)
                    .Select(error => error.Message)
                    .Prepend(
                        kind switch
                        {
                            NotificationKind.Failure => $"Renewal {snapshot.Id} is failing.",
                            NotificationKind.Recovery => $"Renewal {snapshot.Id} works again.",
                            _ => snapshot.DescribeExpiry(now),
                        }
                    )
            ),
        };
}
