using System.Collections.Concurrent;

namespace CertLifecycle.Stores.PostgreSql;

/// <summary>
/// Takes leases, and keeps those of this process alive. They end by the database's clock, so the nodes' clocks play no
/// part.
/// </summary>
internal sealed class LeaseKeeper : IDisposable
{
    // After a restart of the database, the holders get one more duration to show that they are alive.
    private const string AcquireSql =
        "INSERT INTO {schema}.leases AS lease (name, token, holder, expires_at) "
        + "VALUES ($1, $2, $3, clock_timestamp() + $4)\n"
        + "ON CONFLICT (name) DO UPDATE SET token = $2, holder = $3, expires_at = excluded.expires_at\n"
        + "WHERE lease.token = $2 "
        + "OR (lease.expires_at < clock_timestamp() AND pg_postmaster_start_time() + $4 < clock_timestamp())\n"
        + "RETURNING true";

    // The tokens are passed as text, since a host's data source may have been built without support for arrays.
    private const string ExtendSql =
        "UPDATE {schema}.leases SET expires_at = clock_timestamp() + $2 "
        + "WHERE token = ANY (string_to_array($1, ',')::uuid[])";

    private const string ReleaseSql = "DELETE FROM {schema}.leases WHERE name = $1 AND token = $2";

    private readonly Database _database;
    private readonly TimeSpan _duration;
    private readonly string _node;
    private readonly ILogger _logger;
    private readonly ConcurrentDictionary<string, Guid> _held = new();
    private readonly CancellationTokenSource _stop = new();

    public LeaseKeeper(Database database, TimeSpan duration, string node, ILogger logger)
    {
        _database = database;
        _duration = duration;
        _node = node;
        _logger = logger;
        _ = Task.Run(() => KeepAliveAsync(_stop.Token));
    }

    /// <summary>The token under which this process holds a lease, or believes that it does.</summary>
    public Guid? FindToken(string? name) => name is not null && _held.TryGetValue(name, out var token) ? token : null;

    public async Task<IAsyncDisposable?> TryAcquireAsync(string name, CancellationToken cancellationToken)
    {
        if (_held.ContainsKey(name))
            return null;

        var token = Guid.NewGuid();
        var rows = await _database.ListAsync<bool>(AcquireSql, [name, token, _node, _duration], cancellationToken);
        var isAcquired = rows.Count == 1 && _held.TryAdd(name, token);
        return isAcquired ? new Lease(this, name, token) : null;
    }

    public void Dispose() => _stop.Cancel();

    private async Task KeepAliveAsync(CancellationToken stop)
    {
        while (!stop.IsCancellationRequested)
        {
            await Task.Delay(_duration / 4, TimeProvider.System, stop)
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (!_held.IsEmpty && !stop.IsCancellationRequested)
                await TryExecuteAsync(ExtendSql, [string.Join(',', _held.Values), _duration], stop);
        }
    }

    // A failure is only logged, since a lease that can be neither extended nor released expires by itself.
    private async Task TryExecuteAsync(string sql, object[] values, CancellationToken cancellationToken)
    {
        try
        {
            await _database.ListAsync<bool>(sql, values, cancellationToken);
        }
        catch (Exception exception)
        {
            if (!_stop.IsCancellationRequested)
                _logger.LeaseNotKept(exception.Message);
        }
    }

    private sealed class Lease(LeaseKeeper keeper, string name, Guid token) : IAsyncDisposable
    {
        public async ValueTask DisposeAsync()
        {
            if (keeper._held.TryRemove(KeyValuePair.Create(name, token)))
                await keeper.TryExecuteAsync(ReleaseSql, [name, token], CancellationToken.None);
        }
    }
}
