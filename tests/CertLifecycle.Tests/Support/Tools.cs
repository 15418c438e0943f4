using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace CertLifecycle.Tests.Support;

/// <summary>Finds and runs the programs that we did not write.</summary>
internal static class Tools
{
    private static int _lastPort = 20_000 + (Environment.ProcessId % 20 * 500);

    public static string Repository { get; } = FindRepository();

    public static string Find(string program)
    {
        QuickRun.SkipUnlessSmallTool(program);
        var folders = Environment
            .GetEnvironmentVariable("PATH")
            .Split(Path.PathSeparator)
            .Prepend(Path.Combine(Repository, ".servers", "bin"));
        var path = Path.IsPathRooted(program)
            ? program
            : folders.Select(folder => Path.Combine(folder, program)).FirstOrDefault(File.Exists);
        Assert.SkipWhen(path is null, $"{program} is not installed.");
        return path;
    }

    /// <summary>
    /// A free port below the ephemeral range, so that no outgoing connection takes it before the test does.
    /// </summary>
    /// <param name="reserved">How many ports in a row no other test gets, for a server that opens the next one too.</param>
    public static int FreePort(int reserved = 1)
    {
        while (true)
        {
            var port = Interlocked.Add(ref _lastPort, reserved) - reserved + 1;
            using var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
            try
            {
                socket.Bind(new IPEndPoint(IPAddress.Loopback, port));
                return port;
            }
            catch (SocketException)
            {
                // In use: try the next.
            }
        }
    }

    public static async Task<bool> IsListeningAsync(int port)
    {
        using var client = new TcpClient(AddressFamily.InterNetwork);
        try
        {
            await client.ConnectAsync(IPAddress.Loopback, port);
            return true;
        }
        catch (SocketException)
        {
            return false;
        }
    }

    /// <summary>Runs a program to its end, asserts that it succeeded, and returns what it printed.</summary>
    public static async Task<string> RunAsync(
        string program,
        string[] arguments,
        Dictionary<string, string> environment = null,
        string directory = null
    )
    {
        await using var child = new Child(program, arguments, environment, directory);
        Assert.True(await child.WaitAsync() == 0, $"{program} {string.Join(' ', arguments)} failed:\n{child.Output}");
        return child.Output;
    }

    /// <summary>Runs lines of shell, each of which must succeed.</summary>
    public static Task<string> ShellAsync(string script, string directory)
    {
        if (script.Contains("keytool", StringComparison.Ordinal))
            Find("keytool");
        return RunAsync(
            "sh",
            ["-ec", script],
            new() { ["LC_ALL"] = "C.UTF-8", ["JAVA_TOOL_OPTIONS"] = "-XX:TieredStopAtLevel=1" },
            directory
        );
    }

    public static Task<string> OpenSslAsync(params string[] arguments) => RunAsync("openssl", arguments);

    /// <summary>The built assembly of another project of the solution.</summary>
    public static string Built(string project) =>
        Path.Combine(
            Repository,
            project,
            Path.GetRelativePath(Path.Combine(Repository, "tests", "CertLifecycle.Tests"), AppContext.BaseDirectory),
            $"{Path.GetFileName(project)}.dll"
        );

    public static async Task EventuallyAsync(Func<Task<bool>> condition, Func<string> describe = null)
    {
        for (var watch = Stopwatch.StartNew(); !await condition(); await Task.Delay(10))
            Assert.True(watch.Elapsed < TimeSpan.FromSeconds(90), $"It never happened. {describe?.Invoke()}");
    }

    public static Task EventuallyAsync(Func<bool> condition, Func<string> describe = null) =>
        EventuallyAsync(() => Task.FromResult(condition()), describe);

    private static string FindRepository()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder.FullName, "CertLifecycle.sln")))
            folder = folder.Parent;
        return folder.FullName;
    }
}

/// <summary>A process that a test started. Disposing ends it.</summary>
internal sealed class Child : IAsyncDisposable
{
    private readonly Process _process;
    private readonly StringBuilder _output = new();

    public Child(
        string program,
        string[] arguments,
        Dictionary<string, string> environment = null,
        string directory = null
    )
    {
        var start = new ProcessStartInfo(Tools.Find(program), arguments)
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            WorkingDirectory = directory,
        };
        foreach (
            var name in start
                .Environment.Keys.Where(name => name.EndsWith("_proxy", StringComparison.OrdinalIgnoreCase))
                .ToList()
        )
        {
            start.Environment.Remove(name);
        }
        foreach (var (name, value) in environment ?? [])
            start.Environment[name] = value;
        _process = Process.Start(start);
        _process.StandardInput.Close();
        _process.OutputDataReceived += Keep;
        _process.ErrorDataReceived += Keep;
        _process.BeginOutputReadLine();
        _process.BeginErrorReadLine();
    }

    public int Id => _process.Id;

    public string Output
    {
        get
        {
            lock (_output)
                return _output.ToString();
        }
    }

    public async Task<int> WaitAsync()
    {
        await _process.WaitForExitAsync().WaitAsync(TimeSpan.FromMinutes(4));
        return _process.ExitCode;
    }

    public async Task<Child> ListeningAsync(int port)
    {
        await Tools.EventuallyAsync(async () => _process.HasExited || await Tools.IsListeningAsync(port), () => Output);
        Assert.False(_process.HasExited, Output);
        return this;
    }

    public async Task KillAsync(bool withChildren = true)
    {
        _process.Kill(withChildren);
        await _process.WaitForExitAsync();
    }

    public async ValueTask DisposeAsync()
    {
        using (_process)
            await KillAsync();
    }

    private void Keep(object sender, DataReceivedEventArgs line)
    {
        lock (_output)
            _output.Append(line.Data is null ? "" : line.Data + "\n");
    }
}
