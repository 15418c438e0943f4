namespace CertLifecycle.Stores.PostgreSql;

/// <summary>
/// Runs single statements, which are all safe to repeat, and repeats them through a short outage. No transaction spans
/// two, so a node that stalls holds no lock. Waits are in real time, as the server's are, whatever the host's clock
/// says.
/// </summary>
internal sealed class Database(NpgsqlDataSource source, bool ownsSource, PostgreSqlStoreOptions options) : IDisposable
{
    // A host's own pool may be far larger than several nodes can have of the server's connections.
    private readonly SemaphoreSlim _turns = new(8);
    private volatile bool _isMigrated;
    private long _awaySince;

    public NpgsqlDataSource Source => source;

    public string Name { get; } =
        new NpgsqlConnectionStringBuilder(source.ConnectionString) is var settings
            ? $"{settings.Database ?? settings.Username} at {settings.Host}"
            : "";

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
        for (var tries = 0; ; tries++)
        {
            try
            {
                var rows = await QueryInTurnAsync(sql, values, read, cancellationToken);
                Volatile.Write(ref _awaySince, 0);
                return (rows, tries > 0);
            }
            catch (NpgsqlException exception)
            {
                // The wait counts from the outage's start, or each of very many calls would sit through all of it.
                var isPassing = exception.IsTransient || exception is not PostgresException;
                if (isPassing)
                    Interlocked.CompareExchange(ref _awaySince, TimeProvider.System.GetTimestamp(), 0);
                if (
                    !isPassing
                    || tries > 1000
                    || (
                        tries > 0
                        && Volatile.Read(ref _awaySince) is not 0 and var since
                        && TimeProvider.System.GetElapsedTime(since) > options.OutageTolerance
                    )
                )
                {
                    throw ToError(exception);
                }
            }

            await Task.Delay(
                TimeSpan.FromMilliseconds(Math.Min(tries * 50, 300)),
                TimeProvider.System,
                cancellationToken
            );
        }
    }

    public async Task<List<T>> ListAsync<T>(string sql, object[] values, CancellationToken cancellationToken) =>
        (await QueryAsync(sql, values, row => row.GetFieldValue<T>(0), cancellationToken)).Rows;

    public void Dispose()
    {
        if (ownsSource)
            source.Dispose();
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

    private async Task<List<T>> QueryInTurnAsync<T>(
        string sql,
        object[] values,
        Func<NpgsqlDataReader, T> read,
        CancellationToken cancellationToken
    )
    {
        if (!await _turns.WaitAsync(TimeSpan.FromSeconds(30), cancellationToken))
            throw new NpgsqlException("It has not answered earlier statements for 30 s");
        try
        {
            return await QueryOnceAsync(sql, values, read, cancellationToken);
        }
        finally
        {
            _turns.Release();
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
