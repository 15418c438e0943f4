using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Net.NetworkInformation;

namespace CertLifecycle.Benchmarks;

/// <summary>A process of ours. Disposing ends it.</summary>
internal sealed class Child : IDisposable
{
    private readonly ConcurrentQueue<string> _lines = new();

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

        foreach (var name in start.Environment.Keys.ToList())
        {
            if (name.EndsWith("_proxy", StringComparison.OrdinalIgnoreCase))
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
                // The line reads "VmHWM:   1234 kB".
                var kibibytes = File.ReadLines($"/proc/{Process.Id}/status")
                    .Where(line => line.StartsWith("VmHWM", StringComparison.Ordinal))
                    .Sum(line => double.Parse(line["VmHWM:".Length..^"kB".Length], CultureInfo.InvariantCulture));
                return kibibytes * 1024 / 1e6;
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
            if (Process.HasExited)
                throw new InvalidOperationException($"{Process.StartInfo.FileName} has ended: {Output}");

            await Task.Delay(20);
        }
        return this;
    }

    public Task<Child> ListeningAsync(int port) =>
        UntilAsync(_ =>
            IPGlobalProperties.GetIPGlobalProperties().GetActiveTcpListeners().Any(listener => listener.Port == port)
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
