namespace CertLifecycle.Stores.PostgreSql;

/// <summary>
/// Runs single statements, which are all safe to repeat, and retries them during a short outage. No transaction spans
/// two statements, so a node that stalls holds no lock. Waits use the system clock, as the server does, and not the
/// host's <see cref="TimeProvider"/>.
/// </summary>
internal sealed class Database(NpgsqlDataSource source, bool ownsSource, PostgreSqlStoreOptions options) : IDisposable
{
    // A host's own pool may be so large that several nodes would use up the server's connections.
    private const int MaxConcurrentStatements = 8;
    private const int MaxRetries = 1000;
    private const int RetryDelayStepMilliseconds = 50;
    private const int MaxRetryDelayMilliseconds = 300;

    private readonly SemaphoreSlim _slots = new(MaxConcurrentStatements);
    private volatile bool _isMigrated;

    // A timestamp, or 0 while there is no outage.
    private long _outageStart;

    public NpgsqlDataSource Source => source;

    public string Name { get; } = NameOf(source);

    /// <summary>
    /// In <paramref name="sql"/>, <c>{schema}</c> stands for the schema, and <c>$1</c> and so on for the values.
    /// </summary>
    public async Task<(List<T> Rows, bool WasRepeated)> QueryAsync<T>(
        string sql,
        object[] values,
        Func<NpgsqlDataReader, T> read,
        CancellationToken cancellationToken
    )
    {
        sql = sql.Replace("{schema}", $"\"{options.Schema}\"", StringComparison.Ordinal);
        for (var retries = 0; ; retries++)
        {
            try
            {
                var rows = await QueryThrottledAsync(sql, values, read, cancellationToken);
                Volatile.Write(ref _outageStart, 0);
                return (rows, retries > 0);
            }
            catch (NpgsqlException exception)
            {
                var isOutage = exception.IsTransient || exception is not PostgresException;
                if (!isOutage)
                    throw ToError(exception);

                Interlocked.CompareExchange(ref _outageStart, TimeProvider.System.GetTimestamp(), 0);
                if (retries > MaxRetries || (retries > 0 && OutageExceedsTolerance()))
                    throw ToError(exception);
            }

            var delay = Math.Min(retries * RetryDelayStepMilliseconds, MaxRetryDelayMilliseconds);
            await Task.Delay(TimeSpan.FromMilliseconds(delay), TimeProvider.System, cancellationToken);
        }
    }

    /// <summary>Returns the first column of each row.</summary>
    public async Task<List<T>> ListAsync<T>(string sql, object[] values, CancellationToken cancellationToken)
    {
        var (rows, _) = await QueryAsync(sql, values, row => row.GetFieldValue<T>(0), cancellationToken);
        return rows;
    }

    public void Dispose()
    {
        if (ownsSource)
            source.Dispose();
    }

    private static string NameOf(NpgsqlDataSource source)
    {
        var settings = new NpgsqlConnectionStringBuilder(source.ConnectionString);
        return $"{settings.Database ?? settings.Username} at {settings.Host}";
    }

    // The tolerance counts from the start of the outage. Otherwise each of many calls in a row would wait for all of
    // it.
    private bool OutageExceedsTolerance()
    {
        var start = Volatile.Read(ref _outageStart);
        return start != 0 && TimeProvider.System.GetElapsedTime(start) > options.OutageTolerance;
    }

    private CertLifecycleException ToError(NpgsqlException exception)
    {
        var fix = (exception as PostgresException)?.SqlState switch
        {
            PostgresErrorCodes.InsufficientPrivilege =>
                $" The role must be able to create the schema '{options.Schema}', or own it.",
            PostgresErrorCodes.InvalidPassword
            or PostgresErrorCodes.InvalidCatalogName
            or PostgresErrorCodes.InvalidAuthorizationSpecification => " Check the connection string.",
            _ => "",
        };
        return new(
            new RenewalError(
                ErrorKind.Store,
                $"The database {Name} cannot be used. {Text.Excerpt(exception.Message, 500).TrimEnd('.')}.{fix}"
            ),
            exception
        );
    }

    private async Task<List<T>> QueryThrottledAsync<T>(
        string sql,
        object[] values,
        Func<NpgsqlDataReader, T> read,
        CancellationToken cancellationToken
    )
    {
        if (!await _slots.WaitAsync(TimeSpan.FromSeconds(30), cancellationToken))
            throw new NpgsqlException("It has not answered earlier statements for 30 s");

        try
        {
            return await QueryOnceAsync(sql, values, read, cancellationToken);
        }
        finally
        {
            _slots.Release();
        }
    }

    private async Task<List<T>> QueryOnceAsync<T>(
        string sql,
        object[] values,
        Func<NpgsqlDataReader, T> read,
        CancellationToken cancellationToken
    )
    {
        cancellationToken.ThrowIfCancellationRequested();
        await using var connection = await source.OpenConnectionAsync(cancellationToken);
        if (!_isMigrated)
            await Migrations.RunAsync(connection, options.Schema, cancellationToken);
        _isMigrated = true;

        await using var command = new NpgsqlCommand(sql, connection);
        foreach (var value in values)
            command.Parameters.Add(new NpgsqlParameter { Value = value });

        await using var reader = await command.ExecuteReaderAsync(cancellationToken);
        List<T> rows = [];
        while (await reader.ReadAsync(cancellationToken))
            rows.Add(read(reader));

        // A failed commit shows only here.
        await reader.NextResultAsync(cancellationToken);
        return rows;
    }
}
