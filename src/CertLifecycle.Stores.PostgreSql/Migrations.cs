namespace CertLifecycle.Stores.PostgreSql;

/// <summary>The schema's versions. One that is released never changes; a new one is added to the list.</summary>
internal static class Migrations
{
    private static readonly string[] Steps =
    [
        """
            CREATE TABLE {schema}.records (
                collection text COLLATE "C" NOT NULL,
                name text COLLATE "C" NOT NULL,
                content bytea NOT NULL,
                version text GENERATED ALWAYS AS (encode(substr(sha256(content), 1, 16), 'hex')) STORED,
                PRIMARY KEY (collection, name));
            CREATE TABLE {schema}.leases (name text COLLATE "C" PRIMARY KEY, token uuid NOT NULL, holder text NOT NULL, expires_at timestamptz NOT NULL);
            CREATE TABLE {schema}.changes (
                id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, at timestamptz NOT NULL DEFAULT clock_timestamp(), collection text NOT NULL, name text NOT NULL);
            CREATE INDEX ON {schema}.changes (at);
            CREATE FUNCTION {schema}.announce() RETURNS trigger LANGUAGE plpgsql AS $announce$
            BEGIN
                IF coalesce(NEW.collection, OLD.collection) IN ('renewals', 'certificates') THEN
                    INSERT INTO {schema}.changes (collection, name) VALUES (coalesce(NEW.collection, OLD.collection), coalesce(NEW.name, OLD.name));
                    PERFORM pg_notify(TG_TABLE_SCHEMA || '_changes', '');
                END IF;
                RETURN NULL;
            END $announce$;
            CREATE TRIGGER announce AFTER INSERT OR UPDATE OR DELETE ON {schema}.records FOR EACH ROW EXECUTE FUNCTION {schema}.announce();
            """,
    ];

    public static async Task RunAsync(NpgsqlConnection connection, string schema, CancellationToken cancellationToken)
    {
        // The version is read first, so that a role that may not create anything can use a schema that is up to date.
        var version = await ReadVersionAsync(connection, schema, cancellationToken);
        if (version > Steps.Length)
        {
            throw new CertLifecycleException(
                ErrorKind.Store,
                $"The schema '{schema}' has version {version}, and this version of CertLifecycle knows up to "
                    + $"{Steps.Length}. Upgrade CertLifecycle."
            );
        }

        if (version != Steps.Length)
            await ExecuteScalarAsync(connection, BuildScript(schema), cancellationToken);
    }

    private static async Task<int?> ReadVersionAsync(
        NpgsqlConnection connection,
        string schema,
        CancellationToken cancellationToken
    )
    {
        var hasTableSql = $"SELECT to_regclass('\"{schema}\".migrations') IS NOT NULL";
        if (await ExecuteScalarAsync(connection, hasTableSql, cancellationToken) is not true)
            return 0;

        var versionSql = $"SELECT max(version) FROM \"{schema}\".migrations";
        return (int?)await ExecuteScalarAsync(connection, versionSql, cancellationToken);
    }

    // The script is one statement, so it is all or nothing, and a node that stalls cannot keep the lock.
    private static string BuildScript(string schema)
    {
        var steps = Steps.Select(
            (step, index) =>
                $$"""
                    IF NOT EXISTS (SELECT FROM {schema}.migrations WHERE version = {{index + 1}}) THEN
                        {{step}}
                        INSERT INTO {schema}.migrations (version) VALUES ({{index + 1}});
                    END IF;
                    """
        );
        var script = $$"""
            DO $migration$ BEGIN
            PERFORM pg_advisory_xact_lock(hashtextextended('CertLifecycle {{schema}}', 0));
            IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = '{{schema}}') THEN CREATE SCHEMA {schema}; END IF;
            CREATE TABLE IF NOT EXISTS {schema}.migrations (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now());
            {{string.Concat(steps)}}
            END $migration$
            """;
        return script.Replace("{schema}", $"\"{schema}\"", StringComparison.Ordinal);
    }

    private static async Task<object?> ExecuteScalarAsync(
        NpgsqlConnection connection,
        string sql,
        CancellationToken cancellationToken
    )
    {
        await using var command = new NpgsqlCommand(sql, connection);
        var value = await command.ExecuteScalarAsync(cancellationToken);
        return value is DBNull ? null : value;
    }
}
