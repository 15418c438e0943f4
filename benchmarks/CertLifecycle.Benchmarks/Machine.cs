using System.Diagnostics;
using System.Globalization;
using System.Net;
using System.Net.Sockets;

namespace CertLifecycle.Benchmarks;

/// <summary>What a process has printed and cost.</summary>
internal sealed record Run(string Output, double Seconds, double PeakMegabytes)
{
    public double[] Numbers =>
        [
            .. Output
                .Split(' ', StringSplitOptions.TrimEntries)
                .Select(word => double.Parse(word, CultureInfo.InvariantCulture)),
        ];
}

/// <summary>Folders, ports and processes.</summary>
internal static class Machine
{
    /// <summary>run.sh has put everything beside this program's folder.</summary>
    public static string At(string path) => Path.GetFullPath(Path.Combine(AppContext.BaseDirectory, "..", path));

    public static string Tool => At("tool/certlifecycle");

    public static string Fresh(string name)
    {
        if (Directory.Exists(At(name)))
            Directory.Delete(At(name), recursive: true);
        return Directory.CreateDirectory(At(name)).FullName;
    }

    public static double Median(IEnumerable<double> values) =>
        values.Order().ToList() is var sorted ? sorted[sorted.Count / 2] : 0;

    public static int FreePort()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        return ((IPEndPoint)listener.LocalEndpoint).Port;
    }

    public static async Task<Run> RunAsync(
        string program,
        string[] arguments,
        string? folder = null,
        Dictionary<string, string>? variables = null,
        CancellationToken cancellationToken = default
    )
    {
        var started = Stopwatch.GetTimestamp();
        using var child = new Child(program, arguments, folder, variables);
        var exit = child.Process.WaitForExitAsync(cancellationToken);
        var peak = 0.0;
        while (
            await Task.WhenAny(exit, Task.Delay(50, cancellationToken)) != exit
            && !cancellationToken.IsCancellationRequested
        )
        {
            peak = Math.Max(peak, child.PeakMegabytes);
        }
        await exit;
        var seconds = Stopwatch.GetElapsedTime(started).TotalSeconds;
        return child.Process.ExitCode == 0
            ? new Run(child.Output, seconds, peak)
            : throw new InvalidOperationException($"{program} failed: {child.Output}");
    }
}

/// <summary>A process of ours. Disposing ends it.</summary>
internal sealed class Child : IDisposable
{
    private readonly System.Collections.Concurrent.ConcurrentQueue<string> _lines = new();

    public Child(
        string program,
        string[] arguments,
        string? folder = null,
        Dictionary<string, string>? variables = null,
        bool isQuiet = false
    )
    {
        var start = isQuiet
            ? new ProcessStartInfo("sh", ["-c", "exec \"$0\" \"$@\" >/dev/null 2>&1", program, .. arguments])
            : new ProcessStartInfo(program, arguments);
        start.RedirectStandardOutput = true;
        start.RedirectStandardError = true;
        start.WorkingDirectory = folder;
        foreach (
            var name in start
                .Environment.Keys.Where(name => name.EndsWith("_proxy", StringComparison.OrdinalIgnoreCase))
                .ToList()
        )
        {
            start.Environment.Remove(name);
        }
        foreach (var (name, value) in variables ?? [])
            start.Environment[name] = value;
        Process = Process.Start(start)!;
        Process.OutputDataReceived += (_, line) => _lines.Enqueue(line.Data ?? "");
        Process.ErrorDataReceived += (_, line) => _lines.Enqueue(line.Data ?? "");
        Process.BeginOutputReadLine();
        Process.BeginErrorReadLine();
    }

    public Process Process { get; }

    public string Output => string.Join('\n', _lines).Trim();

    public double CpuSeconds
    {
        get
        {
            Process.Refresh();
            return Process.TotalProcessorTime.TotalSeconds;
        }
    }

    /// <summary>The most resident memory so far, or 0 once it has ended.</summary>
    public double PeakMegabytes
    {
        get
        {
            try
            {
                return File.ReadLines($"/proc/{Process.Id}/status")
                        .Where(line => line.StartsWith("VmHWM", StringComparison.Ordinal))
                        .Sum(line => double.Parse(line[6..^2], CultureInfo.InvariantCulture))
                    * 1024
                    / 1e6;
            }
            catch (IOException)
            {
                return 0;
            }
        }
    }

    public async Task<Child> UntilAsync(Func<Child, bool> condition)
    {
        while (!condition(this))
        {
            await (
                Process.HasExited
                    ? throw new InvalidOperationException($"{Process.StartInfo.FileName} has ended: {Output}")
                    : Task.Delay(20)
            );
        }
        return this;
    }

    public Task<Child> ListeningAsync(int port) =>
        UntilAsync(_ =>
            System
                .Net.NetworkInformation.IPGlobalProperties.GetIPGlobalProperties()
                .GetActiveTcpListeners()
                .Any(listener => listener.Port == port)
        );

    public void Dispose()
    {
        using (Process)
        {
            if (!Process.HasExited)
                Process.Kill(entireProcessTree: true);
            Process.WaitForExit();
        }
    }
}
