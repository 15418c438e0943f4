using Microsoft.Extensions.DependencyInjection;
using Npgsql;

namespace CertLifecycle.Benchmarks;

/// <summary>
/// A PostgreSQL server with its default, durable settings. It refuses to run as root, so root runs it as nobody.
/// </summary>
internal sealed class Postgres : IDisposable
{
    private readonly string _folder = Directory.CreateTempSubdirectory("certlifecycle-benchmark-").FullName;
    private readonly int _port = Machine.FreePort();
    private Child? _server;

    public string Url => $"postgresql://app@127.0.0.1:{_port}/postgres?sslmode=disable";

    public async Task StartAsync()
    {
        var programs = new[] { "/", Machine.At("../../.servers/root") }
            .Select(root => Path.Combine(root, "usr/lib/postgresql"))
            .Where(Directory.Exists)
            .SelectMany(Directory.GetDirectories)
            .Last();
        string[] asUser = Environment.IsPrivilegedProcess
            ? ["setpriv", "--reuid", "nobody", "--regid", "nogroup", "--clear-groups"]
            : [];
        if (Environment.IsPrivilegedProcess)
            await Machine.RunAsync("chown", ["nobody", _folder]);
        await Machine.RunAsync(
            "env",
            [
                .. asUser,
                $"{programs}/bin/initdb",
                "-D",
                "data",
                "-U",
                "app",
                "-A",
                "trust",
                "--locale",
                "C",
                "-E",
                "UTF8",
            ],
            _folder
        );
        _server = new Child(
            "env",
            [.. asUser, $"{programs}/bin/postgres", "-D", "data", "-h", "127.0.0.1", "-p", $"{_port}", "-k", ""],
            _folder
        );
        await _server.UntilAsync(server => server.Output.Contains("ready to accept", StringComparison.Ordinal));
    }

    /// <summary>Takes a file store's records in bulk.</summary>
    public async Task LoadAsync(string folder)
    {
        await using (
            var services = new ServiceCollection()
                .AddCertLifecycle(options => options.StoreKey = Fleet.StoreKey)
                .UsePostgreSqlStore(Url)
                .Services.BuildServiceProvider()
        )
        {
            await services.GetRequiredService<IRenewalStore>().ListCollectionsAsync(default);
        }
        await using var connection = new NpgsqlConnection(
            $"Host=127.0.0.1;Port={_port};Username=app;Database=postgres;"
                + "Command Timeout=0;Options=-c session_replication_role=replica"
        );
        await connection.OpenAsync();
        await using (
            var rows = await connection.BeginBinaryImportAsync(
                "COPY certlifecycle.records (collection, name, content) FROM STDIN (FORMAT BINARY)"
            )
        )
        {
            var source = FileStores.Open(folder);
            foreach (var collection in await source.ListCollectionsAsync(default))
            {
                foreach (var name in await source.ListAsync(collection, default))
                {
                    var record = await source.ReadAsync(new RecordKey(collection, name), default);
                    await rows.WriteRowAsync(default, collection, name, record!.Content.ToArray());
                }
            }
            await rows.CompleteAsync();
        }
        await using var settle = new NpgsqlCommand("VACUUM ANALYZE", connection);
        await settle.ExecuteNonQueryAsync();
    }

    public void Dispose()
    {
        _server?.Dispose();
        Directory.Delete(_folder, recursive: true);
    }
}
