using System.Security.Cryptography;

namespace CertLifecycle.Stores.PostgreSql;

/// <summary>Keeps every record as one row.</summary>
internal sealed class PostgreSqlStore(Database database, PostgreSqlStoreOptions options, string node, ILogger logger)
    : IRenewalStore,
        IDisposable
{
    // The lock on the lease's row keeps a takeover out until the change is committed.
    private const string Fence =
        "WITH fence AS (SELECT $1 = '' OR EXISTS (SELECT FROM {schema}.leases WHERE name = $1 AND token = $2 FOR SHARE) AS holds), ";
    private const string Verdict = " RETURNING 1) SELECT holds, EXISTS (SELECT FROM changed) FROM fence";
    private const string Insert =
        Fence
        + "changed AS (INSERT INTO {schema}.records (collection, name, content) SELECT $3, $4, $5 FROM fence WHERE holds ON CONFLICT DO NOTHING"
        + Verdict;
    private const string Update =
        Fence
        + "changed AS (UPDATE {schema}.records SET content = $5 FROM fence WHERE holds AND collection = $3 AND name = $4 AND version = $6"
        + Verdict;
    private const string Delete =
        Fence
        + "changed AS (DELETE FROM {schema}.records USING fence WHERE holds AND collection = $3 AND name = $4 AND version = $5"
        + Verdict;

    private readonly LeaseKeeper _leases = new(database, options.LeaseDuration, node, logger);
    private readonly ChangeFeed _feed = new(database, options, logger);

    public async Task<IReadOnlyList<string>> ListCollectionsAsync(CancellationToken cancellationToken) =>
        await database.ListAsync<string>("SELECT DISTINCT collection FROM {schema}.records", [], cancellationToken);

    public async Task<IReadOnlyList<string>> ListAsync(string collection, CancellationToken cancellationToken) =>
        await database.ListAsync<string>(
            "SELECT name FROM {schema}.records WHERE collection = $1",
            [collection],
            cancellationToken
        );

    public async Task<StoredRecord?> ReadAsync(RecordKey key, CancellationToken cancellationToken) =>
        (
            await database.QueryAsync(
                "SELECT content, version FROM {schema}.records WHERE collection = $1 AND name = $2",
                [key.Collection, key.Name],
                row => new StoredRecord(row.GetFieldValue<byte[]>(0), row.GetString(1)),
                cancellationToken
            )
        ).Rows.FirstOrDefault();

    public async Task<string?> TryWriteAsync(
        RecordKey key,
        ReadOnlyMemory<byte> content,
        string? expectedVersion,
        CancellationToken cancellationToken
    )
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(content.Length, StoredRecord.MaxLength);
        var version = Convert.ToHexStringLower(SHA256.HashData(content.Span), 0, 16);
        var written = await (
            expectedVersion is null
                ? ChangeAsync(Insert, key, [content.ToArray()], version, cancellationToken)
                : ChangeAsync(Update, key, [content.ToArray(), expectedVersion], version, cancellationToken)
        );
        return written ? version : null;
    }

    public Task<bool> TryDeleteAsync(RecordKey key, string expectedVersion, CancellationToken cancellationToken) =>
        ChangeAsync(Delete, key, [expectedVersion], outcome: null, cancellationToken);

    public Task<IAsyncDisposable?> TryAcquireLeaseAsync(string name, CancellationToken cancellationToken) =>
        RecordKey.IsValidName(name)
            ? _leases.TryAcquireAsync(name, cancellationToken)
            : throw new ArgumentException("The lease's name is not valid.", nameof(name));

    public IDisposable Watch(string collection, Action<string?> changed) => _feed.Watch(collection, changed);

    public string Describe(RecordKey key) => $"{key} in {options.Schema}.records of the database {database.Name}";

    public void Dispose()
    {
        _feed.Dispose();
        _leases.Dispose();
        database.Dispose();
    }

    private async Task<bool> ChangeAsync(
        string sql,
        RecordKey key,
        object[] values,
        string? outcome,
        CancellationToken cancellationToken
    )
    {
        var token = _leases.FindToken(key.Lease);
        var (rows, wasRepeated) = await database.QueryAsync(
            sql,
            [token is null ? "" : key.Lease!, token ?? Guid.Empty, key.Collection, key.Name, .. values],
            row => (Holds: row.GetBoolean(0), Changed: row.GetBoolean(1)),
            cancellationToken
        );
        if (!rows[0].Holds)
        {
            throw new CertLifecycleException(
                ErrorKind.Store,
                $"This node was silent for too long, and another has taken over the lease '{key.Lease}'. {key} was left as it is."
            );
        }

        // The first try may have been committed although its reply was lost.
        return rows[0].Changed || (wasRepeated && (await ReadAsync(key, cancellationToken))?.Version == outcome);
    }
}
