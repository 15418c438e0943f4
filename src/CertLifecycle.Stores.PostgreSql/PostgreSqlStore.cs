using System.Security.Cryptography;

namespace CertLifecycle.Stores.PostgreSql;

/// <summary>Keeps every record as one row.</summary>
internal sealed class PostgreSqlStore(Database database, PostgreSqlStoreOptions options, string node, ILogger logger)
    : IRenewalStore,
        IDisposable
{
    // Must match the generated column "version" of the table of records.
    private const int VersionBytes = 16;

    // Every change starts by checking its lease. The lock on the lease's row prevents a takeover until the commit.
    private const string CheckLease =
        "WITH fence AS (SELECT $1 = '' "
        + "OR EXISTS (SELECT FROM {schema}.leases WHERE name = $1 AND token = $2 FOR SHARE) AS holds), ";

    private const string SelectOutcome = " RETURNING 1) SELECT holds, EXISTS (SELECT FROM changed) FROM fence";

    private const string InsertSql =
        CheckLease
        + "changed AS (INSERT INTO {schema}.records (collection, name, content) "
        + "SELECT $3, $4, $5 FROM fence WHERE holds ON CONFLICT DO NOTHING"
        + SelectOutcome;

    private const string UpdateSql =
        CheckLease
        + "changed AS (UPDATE {schema}.records SET content = $5 "
        + "FROM fence WHERE holds AND collection = $3 AND name = $4 AND version = $6"
        + SelectOutcome;

    private const string DeleteSql =
        CheckLease
        + "changed AS (DELETE FROM {schema}.records "
        + "USING fence WHERE holds AND collection = $3 AND name = $4 AND version = $5"
        + SelectOutcome;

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

    public async Task<StoredRecord?> ReadAsync(RecordKey key, CancellationToken cancellationToken)
    {
        var (rows, _) = await database.QueryAsync(
            "SELECT content, version FROM {schema}.records WHERE collection = $1 AND name = $2",
            [key.Collection, key.Name],
            row => new StoredRecord(row.GetFieldValue<byte[]>(0), row.GetString(1)),
            cancellationToken
        );
        return rows.FirstOrDefault();
    }

    public async Task<string?> TryWriteAsync(
        RecordKey key,
        ReadOnlyMemory<byte> content,
        string? expectedVersion,
        CancellationToken cancellationToken
    )
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(content.Length, StoredRecord.MaxLength);

        var version = Convert.ToHexStringLower(SHA256.HashData(content.Span), 0, VersionBytes);
        var isWritten = expectedVersion is null
            ? await ChangeAsync(InsertSql, key, [content.ToArray()], version, cancellationToken)
            : await ChangeAsync(UpdateSql, key, [content.ToArray(), expectedVersion], version, cancellationToken);
        return isWritten ? version : null;
    }

    public Task<bool> TryDeleteAsync(RecordKey key, string expectedVersion, CancellationToken cancellationToken) =>
        ChangeAsync(DeleteSql, key, [expectedVersion], versionAfter: null, cancellationToken);

    public Task<IAsyncDisposable?> TryAcquireLeaseAsync(string name, CancellationToken cancellationToken)
    {
        if (!RecordKey.IsValidName(name))
            throw new ArgumentException("The lease's name is not valid.", nameof(name));

        return _leases.TryAcquireAsync(name, cancellationToken);
    }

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
        string? versionAfter,
        CancellationToken cancellationToken
    )
    {
        // An empty lease name skips the check of the lease.
        var token = _leases.FindToken(key.Lease);
        var leaseName = token is null ? "" : key.Lease!;
        var (rows, wasRepeated) = await database.QueryAsync(
            sql,
            [leaseName, token ?? Guid.Empty, key.Collection, key.Name, .. values],
            row => (HoldsLease: row.GetBoolean(0), IsChanged: row.GetBoolean(1)),
            cancellationToken
        );

        var (holdsLease, isChanged) = rows[0];
        if (!holdsLease)
        {
            throw new CertLifecycleException(
                ErrorKind.Store,
                $"This node was silent for too long, and another has taken over the lease '{key.Lease}'. "
                    + $"{key} was left as it is."
            );
        }

        if (isChanged || !wasRepeated)
            return isChanged;

        // The first try may have been committed although its reply was lost.
        var current = await ReadAsync(key, cancellationToken);
        return current?.Version == versionAfter;
    }
}
