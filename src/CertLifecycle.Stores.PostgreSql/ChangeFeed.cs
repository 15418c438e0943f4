using System.Collections.Concurrent;

namespace CertLifecycle.Stores.PostgreSql;

/// <summary>
/// Reports changes to watchers. It reads the table of changes as soon as a notification comes, and also at intervals,
/// since notifications may not arrive, for example behind a connection pooler.
/// </summary>
internal sealed class ChangeFeed(Database database, PostgreSqlStoreOptions options, ILogger logger) : IDisposable
{
    // The query looks five seconds back, because rows are committed a little after their time is taken, and not in the
    // order of their ids. Times are passed as numbers, since the host can switch how Npgsql handles timestamps.
    private const string ReadSql =
        "SELECT extract(epoch FROM now())::float8, id, collection, name FROM (SELECT) AS one "
        + "LEFT JOIN {schema}.changes ON at > coalesce(to_timestamp($1::float8), now()) - interval '5 seconds'";

    private const string PruneSql =
        "DELETE FROM {schema}.changes "
        + "WHERE id IN (SELECT id FROM {schema}.changes WHERE at < now() - $1 FOR UPDATE SKIP LOCKED)";

    private static readonly TimeSpan Retention = TimeSpan.FromMinutes(30);
    private static readonly TimeSpan ShortestPause = TimeSpan.FromMilliseconds(100);

    // A first read that comes later than this may not look back as far as the start.
    private static readonly TimeSpan MaxFirstReadDelay = TimeSpan.FromSeconds(4);

    private readonly ConcurrentDictionary<Watcher, bool> _watchers = new();
    private readonly CancellationTokenSource _stop = new();
    private readonly SemaphoreSlim _notified = new(0);
    private int _isStarted;

    // Only the polling loop uses these. The times are the database's, since the Unix epoch.
    private TimeSpan? _lastReadAt;
    private TimeSpan? _lastPrunedAt;
    private HashSet<long> _reportedIds = [];
    private bool _isInOutage;

    public IDisposable Watch(string collection, Action<string?> changed)
    {
        var watcher = new Watcher(this, collection, changed);
        _watchers[watcher] = true;
        if (Interlocked.Exchange(ref _isStarted, 1) == 0)
        {
            _ = Task.Run(() => ListenAsync(_stop.Token));
            _ = Task.Run(() => PollAsync(_stop.Token));
        }

        return watcher;
    }

    public void Dispose() => _stop.Cancel();

    private static Task PauseAsync(TimeSpan duration, CancellationToken stop) =>
        Task.Delay(duration, TimeProvider.System, stop);

    private static Row ReadRow(NpgsqlDataReader reader)
    {
        var now = TimeSpan.FromSeconds(reader.GetDouble(0));
        var change = reader.IsDBNull(1)
            ? null
            : new Change(reader.GetInt64(1), reader.GetString(2), reader.GetString(3));
        return new Row(now, change);
    }

    private void Wake()
    {
        if (_notified.CurrentCount == 0)
            _notified.Release();
    }

    private async Task ListenAsync(CancellationToken stop)
    {
        while (!stop.IsCancellationRequested)
        {
            try
            {
                await using var connection = await database.Source.OpenConnectionAsync(stop);
                connection.Notification += (_, _) => Wake();

                // LISTEN is repeated after each quiet minute, to detect a connection that has died silently.
                await using var listen = new NpgsqlCommand($"LISTEN \"{options.Schema}_changes\"", connection);
                while (true)
                {
                    await listen.ExecuteNonQueryAsync(stop);
                    Wake();
                    while (await connection.WaitAsync(TimeSpan.FromMinutes(1), stop))
                        stop.ThrowIfCancellationRequested();
                }
            }
            catch (Exception exception)
            {
                logger.NotListening(exception.Message);
                await PauseAsync(TimeSpan.FromSeconds(1), stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }
        }
    }

    private async Task PollAsync(CancellationToken stop)
    {
        var started = TimeProvider.System.GetTimestamp();
        while (!stop.IsCancellationRequested)
        {
            try
            {
                var now = await ReportChangesAsync(started, stop);
                _isInOutage = false;
                await PruneIfDueAsync(now, stop);
            }
            catch (Exception exception)
            {
                if (!_isInOutage && !stop.IsCancellationRequested)
                    logger.NotPolled(exception.Message);
                _isInOutage = true;
            }

            await PauseAsync(ShortestPause, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            Task notification = _notified.WaitAsync(options.PollInterval - ShortestPause, stop);
            await notification.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    /// <summary>Returns the database's time.</summary>
    private async Task<TimeSpan> ReportChangesAsync(long started, CancellationToken stop)
    {
        var since = _lastReadAt?.TotalSeconds ?? (object)DBNull.Value;
        var (rows, _) = await database.QueryAsync(ReadSql, [since], ReadRow, stop);
        var now = rows[0].Now;

        // After an outage the engine has failures to recover from, so it is told to check everything.
        if (_isInOutage || MayHaveMissedChanges(now, started))
            Notify(collection: null, name: null);

        var changes = rows.Select(row => row.Change).OfType<Change>().ToList();
        var unreported = changes.Where(change => !_reportedIds.Contains(change.Id));
        foreach (var change in unreported.DistinctBy(change => (change.Collection, change.Name)))
            Notify(change.Collection, change.Name);

        _lastReadAt = now;
        _reportedIds = [.. changes.Select(change => change.Id)];
        return now;
    }

    private bool MayHaveMissedChanges(TimeSpan now, long started)
    {
        if (_lastReadAt is not { } lastReadAt)
            return TimeProvider.System.GetElapsedTime(started) > MaxFirstReadDelay;

        var mayHaveBeenPruned = now - lastReadAt > Retention / 2;
        var clockWentBack = now < lastReadAt;
        return mayHaveBeenPruned || clockWentBack;
    }

    private async Task PruneIfDueAsync(TimeSpan now, CancellationToken stop)
    {
        if (_lastPrunedAt is { } lastPrunedAt && now - lastPrunedAt < Retention)
            return;

        await database.ListAsync<bool>(PruneSql, [Retention], stop);
        _lastPrunedAt = now;
    }

    // A null collection stands for all collections, and a null name for all records.
    private void Notify(string? collection, string? name)
    {
        foreach (var (watcher, _) in _watchers)
        {
            if (collection is null || watcher.Collection == collection)
                watcher.Changed(name);
        }
    }

    // The query returns one row without a change if there are none.
    private sealed record Row(TimeSpan Now, Change? Change);

    private sealed record Change(long Id, string Collection, string Name);

    private sealed class Watcher(ChangeFeed feed, string collection, Action<string?> changed) : IDisposable
    {
        public string Collection => collection;

        public Action<string?> Changed => changed;

        public void Dispose() => feed._watchers.TryRemove(this, out _);
    }
}
