using System.Collections.Concurrent;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Tells the notifiers of each change once. It throws only when cancelled.</summary>
internal sealed class Notices(
    Notifiers notifiers,
    Watchdog watchdog,
    Records records,
    Leases leases,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private const int MaxErrorsInMessage = 10;
    private const int MaxParallelSends = 16;

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Notices);

    // A failing store is itself something to tell of, so the records that it would not take are remembered here.
    private readonly ConcurrentDictionary<string, NoticeRecord> _unsaved = new();

    /// <summary>Makes workers that send, for each id they are given, what the renewal's last summary calls for.</summary>
    public KeyedWorkers CreateSenders(Func<string, RenewalSummary?> find, CancellationToken cancellationToken) =>
        new(MaxParallelSends, id =>
            find(id) is { } summary ? SendAsync(summary, cancellationToken) : Task.CompletedTask
        );

    /// <summary>When there is something to send, if nothing else changes.</summary>
    public async ValueTask<DateTimeOffset?> GetNextAsync(RenewalSummary renewal, CancellationToken cancellationToken)
    {
        if (notifiers.All.Count == 0)
            return null;

        var now = time.GetUtcNow();
        var sent = await ReadAsync(renewal.Id, cancellationToken);
        if (!IsAnythingOwed(sent, renewal, now))
        {
            DateTimeOffset?[] warnings = [renewal.Expiry?.NearAt, renewal.Expiry?.NotAfter];
            return warnings.Where(at => at > now).Min();
        }

        // A retry that is further away than any that we set was stored under a wrong clock.
        return sent.RetryAt > now && sent.RetryAt <= now + Notifiers.RetryAfter ? sent.RetryAt : now;
    }

    public async Task SendAsync(RenewalSummary renewal, CancellationToken cancellationToken)
    {
        var isDue = await GetNextAsync(renewal, cancellationToken) <= time.GetUtcNow();
        if (!isDue)
            return;

        var key = NoticeRecords.KeyFor(renewal.Id);
        await using var lease = await TryStoreAsync(token => leases.AcquireAsync(key.Lease!, token), cancellationToken);
        var sent = await ReadAsync(renewal.Id, cancellationToken);
        var now = time.GetUtcNow();
        sent = sent.BeginRound();
        if (renewal.Errors.Count > 0)
            sent = sent.RecordFailing(renewal.FailsOnEveryNode ? null : environment.NodeName, now);

        foreach (var notifier in notifiers.All)
            sent = await SendOwedAsync(notifier, sent, renewal, now, cancellationToken);

        _unsaved[renewal.Id] = sent;
        await TryStoreAsync(_ => SaveAsync(), cancellationToken);

        async Task<bool> SaveAsync()
        {
            await records.PutAsync(key, sent, StoredJson.Default.NoticeRecord, CancellationToken.None);
            return _unsaved.TryRemove(renewal.Id, out _);
        }
    }

    private bool IsAnythingOwed(NoticeRecord sent, RenewalSummary renewal, DateTimeOffset now) =>
        NoticeRule.MustConfirmFailure(sent, renewal, environment.NodeName, now)
        || notifiers.All.Any(notifier =>
            NoticeRule.ListOwed(sent, notifier.Name, renewal, environment.NodeName, now).Any()
        );

    private async Task<NoticeRecord> SendOwedAsync(
        NamedNotifier notifier,
        NoticeRecord sent,
        RenewalSummary renewal,
        DateTimeOffset now,
        CancellationToken cancellationToken
    )
    {
        foreach (var owed in NoticeRule.ListOwed(sent, notifier.Name, renewal, environment.NodeName, now).ToList())
        {
            if (!await notifiers.TrySendAsync(notifier, Compose(owed, renewal, now), cancellationToken))
            {
                sent = sent.RetryLater(now + Notifiers.RetryAfter);
                continue;
            }

            sent = owed.Kind switch
            {
                NotificationKind.Failure => sent.RecordFailureTold(notifier.Name),
                NotificationKind.Recovery => sent.RecordRecoveryTold(notifier.Name),
                NotificationKind.NearExpiry => sent.RecordExpiryTold(notifier.Name, owed.Warning!.Key),
                _ => sent.RecordWarningTold(notifier.Name, owed.Warning!.Key),
            };
        }

        return sent;
    }

    private async Task<NoticeRecord> ReadAsync(string id, CancellationToken cancellationToken)
    {
        if (_unsaved.TryGetValue(id, out var unsaved))
            return unsaved;

        var read = await TryStoreAsync(
            token => records.ReadOrSetAsideAsync(NoticeRecords.KeyFor(id), StoredJson.Default.NoticeRecord, token),
            cancellationToken
        );
        return read.Value ?? new NoticeRecord();
    }

    /// <summary>Logs a failure of the store, and then returns the default.</summary>
    private async Task<T?> TryStoreAsync<T>(
        Func<CancellationToken, Task<T>> useStore,
        CancellationToken cancellationToken
    )
    {
        try
        {
            return await watchdog.RunAsync("notices", environment.CheckTimeLimit, useStore, cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _logger.ChoreFailed("Keeping track of notifications", exception.Describe());
            return default;
        }
    }

    private Notification Compose(OwedNotice owed, RenewalSummary renewal, DateTimeOffset now)
    {
        var headline = owed.Kind switch
        {
            NotificationKind.Failure => $"Renewal {renewal.Id} is failing.",
            NotificationKind.Recovery => $"Renewal {renewal.Id} works again.",
            NotificationKind.NearExpiry => owed.Warning!.Message,
            _ => $"Renewal {renewal.Id}: {owed.Warning!.Message}",
        };
        var causes = renewal.Errors.Take(MaxErrorsInMessage).Select(error => error.Message);
        if (renewal.ExplanationUrl is { } url)
            causes = causes.Append($"The CA explains its renewal window at {url}");

        return new Notification
        {
            Kind = owed.Kind,
            RenewalId = renewal.Id,
            FriendlyName = renewal.FriendlyName,
            Node = environment.NodeName,
            At = now,
            NotAfter = renewal.Expiry?.NotAfter,
            Errors = renewal.Errors,
            Message = string.Join(' ', causes.Prepend(headline)),
        };
    }
}
