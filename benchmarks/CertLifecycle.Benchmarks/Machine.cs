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

    public static double Median(IEnumerable<double> values)
    {
        var sorted = values.Order().ToList();
        return sorted[sorted.Count / 2];
    }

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
        if (child.Process.ExitCode != 0)
            throw new InvalidOperationException($"{program} failed: {child.Output}");

        return new Run(child.Output, seconds, peak);
    }
}
