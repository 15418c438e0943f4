using System.Collections.Concurrent;

namespace CertLifecycle.Stores.PostgreSql;

/// <summary>
/// Reads the table of changes: at once when a notification comes, and at intervals for where none does, as behind a
/// pooler.
/// </summary>
internal sealed class ChangeFeed(Database database, PostgreSqlStoreOptions options, ILogger logger) : IDisposable
{
    // Rows are committed a little after their time is taken, and not in the order of their ids.
    // Times travel as numbers, since a switch of the host's changes how Npgsql reads and writes timestamps.
    private const string Read = """
        SELECT extract(epoch FROM now())::float8, id, collection, name FROM (SELECT) AS one LEFT JOIN {schema}.changes ON at > coalesce(to_timestamp($1::float8), now()) - interval '5 seconds'
        """;

    private static readonly TimeSpan Retention = TimeSpan.FromMinutes(30);
    private static readonly TimeSpan ShortestPause = TimeSpan.FromMilliseconds(100);

    private readonly ConcurrentDictionary<Watcher, bool> _watchers = new();
    private readonly CancellationTokenSource _stop = new();
    private readonly SemaphoreSlim _notified = new(0);
    private int _isStarted;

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

                // Repeating it finds out a connection that has died in silence.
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
                await Task.Delay(TimeSpan.FromSeconds(1), TimeProvider.System, stop)
                    .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }
        }
    }

    private async Task PollAsync(CancellationToken stop)
    {
        var started = TimeProvider.System.GetTimestamp();
        TimeSpan? last = null,
            pruned = null;
        HashSet<long> seen = [];
        for (var isAway = false; !stop.IsCancellationRequested; )
        {
            try
            {
                var (rows, _) = await database.QueryAsync(
                    Read,
                    [last?.TotalSeconds ?? (object)DBNull.Value],
                    row =>
                        (
                            Now: TimeSpan.FromSeconds(row.GetDouble(0)),
                            Change: row.IsDBNull(1)
                                ? null
                                : new Change(row.GetInt64(1), row.GetString(2), row.GetString(3))
                        ),
                    stop
                );
                var now = rows[0].Now;

                // After an outage the engine has failures to get over, and after a long silence the table no longer has
                // it all.
                if (
                    isAway
                    || (
                        last is null
                            ? TimeProvider.System.GetElapsedTime(started).TotalSeconds > 4
                            : now - last > Retention / 2 || now < last
                    )
                )
                {
                    Tell(collection: null, name: null);
                }
                foreach (
                    var change in rows.Select(row => row.Change)
                        .OfType<Change>()
                        .Where(change => !seen.Contains(change.Id))
                        .DistinctBy(change => (change.Collection, change.Name))
                )
                {
                    Tell(change.Collection, change.Name);
                }
                last = now;
                seen = [.. rows.Select(row => row.Change?.Id ?? 0)];
                isAway = false;

                if (!(now - pruned < Retention))
                {
                    await database.ListAsync<bool>(
                        "DELETE FROM {schema}.changes WHERE id IN (SELECT id FROM {schema}.changes WHERE at < now() - $1 FOR UPDATE SKIP LOCKED)",
                        [Retention],
                        stop
                    );
                }
                pruned = now - pruned < Retention ? pruned : now;
            }
            catch (Exception exception)
            {
                if (!isAway && !stop.IsCancellationRequested)
                    logger.NotPolled(exception.Message);
                isAway = true;
            }

            await Task.Delay(ShortestPause, TimeProvider.System, stop)
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            await ((Task)_notified.WaitAsync(options.PollInterval - ShortestPause, stop)).ConfigureAwait(
                ConfigureAwaitOptions.SuppressThrowing
            );
        }
    }

    private void Tell(string? collection, string? name)
    {
        foreach (var (watcher, _) in _watchers.Where(entry => collection is null || entry.Key.Collection == collection))
            watcher.Changed(name);
    }

    private sealed record Change(long Id, string Collection, string Name);

    private sealed class Watcher(ChangeFeed feed, string collection, Action<string?> changed) : IDisposable
    {
        public string Collection => collection;

        public Action<string?> Changed => changed;

        public void Dispose() => feed._watchers.TryRemove(this, out _);
    }
}
