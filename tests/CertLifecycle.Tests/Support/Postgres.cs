using Npgsql;

namespace CertLifecycle.Tests.Support;

/// <summary>A PostgreSQL server of its own on loopback. It refuses to run as root, so root runs it as nobody.</summary>
public sealed class Postgres : IAsyncLifetime
{
    public const string StoreKey = "MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY=";
    public const string Password = "marker p@ss/word";

    private readonly string _folder = Directory.CreateTempSubdirectory("certlifecycle-pg-").FullName;
    private readonly int _port = Tools.FreePort();
    private Child _server;

    public string ConnectionString => $"Host=127.0.0.1;Port={Port};Database=postgres;Username=app;Password={Password}";

    public string Url => $"postgresql://app:{Uri.EscapeDataString(Password)}@127.0.0.1:{Port}/postgres?sslmode=disable";

    // A fixture cannot skip its tests, so each is skipped when it first asks for the server.
    private int Port
    {
        get
        {
            QuickRun.SkipUnlessSmallTool("postgres");
            return _port;
        }
    }

    public async ValueTask InitializeAsync()
    {
        if (QuickRun.IsOn)
            return;

        File.WriteAllText(Path.Combine(_folder, "password"), Password);
        if (Environment.IsPrivilegedProcess)
            await Tools.RunAsync("chown", ["-R", "nobody", _folder]);
        await using var initdb = Run(
            "initdb",
            "-D",
            "data",
            "-U",
            "app",
            "--pwfile",
            "password",
            "-A",
            "scram-sha-256",
            "--no-sync",
            "--locale",
            "C",
            "-E",
            "UTF8"
        );
        Assert.True(await initdb.WaitAsync() == 0, initdb.Output);
        await StartAsync();
    }

    public async Task StartAsync()
    {
        // Its time zone is not the client's, so a time that loses its zone on the way shows.
        _server = Run(
            "postgres",
            "-D",
            Path.Combine(_folder, "data"),
            "-h",
            "127.0.0.1",
            "-p",
            $"{_port}",
            "-k",
            "",
            "-F",
            "-c",
            "timezone=Pacific/Honolulu"
        );
        await Tools.EventuallyAsync(
            () => _server.Output.Contains("ready to accept connections", StringComparison.Ordinal),
            () => _server.Output
        );
    }

    /// <summary>Ends every connection with no warning, and leaves recovery to the next start.</summary>
    public async Task StopAsync()
    {
        await Tools.ShellAsync($"kill -QUIT {_server.Id}", _folder);
        await _server.WaitAsync();
        await _server.DisposeAsync();
        _server = null;
    }

    public async Task<string> QueryAsync(string sql)
    {
        await using var connection = new NpgsqlConnection($"{ConnectionString};Pooling=false");
        await connection.OpenAsync();
        await using var command = new NpgsqlCommand(sql, connection);
        return $"{await command.ExecuteScalarAsync()}";
    }

    public async ValueTask DisposeAsync()
    {
        if (_server is not null)
            await StopAsync();
        Directory.Delete(_folder, recursive: true);
    }

    internal static string Find(string program) =>
        new[] { "/", Path.Combine(Tools.Repository, ".servers", "root") }
            .Select(root => Path.Combine(root, "usr/lib/postgresql"))
            .Where(Directory.Exists)
            .SelectMany(Directory.GetDirectories)
            .Select(version => Path.Combine(version, "bin", program))
            .LastOrDefault(File.Exists)
        ?? Tools.Find(program);

    private Child Run(string program, params string[] arguments) =>
        Environment.IsPrivilegedProcess
            ? new Child(
                "setpriv",
                ["--reuid", "nobody", "--regid", "nogroup", "--clear-groups", Find(program), .. arguments],
                directory: _folder
            )
            : new Child(Find(program), arguments, directory: _folder);
}
