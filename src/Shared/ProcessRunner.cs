using System.ComponentModel;
using System.Diagnostics;
using System.Text;

namespace CertLifecycle;

/// <summary>How a process ended. With no exit code, it ran out of time and was killed.</summary>
internal sealed record ProcessResult(int? ExitCode, string Output, string Error);

/// <summary>Runs a process with no input, a time limit and a bound on what is kept of its output.</summary>
internal static class ProcessRunner
{
    private const int MaxKept = 64 * 1024;

    // A daemon that the process started keeps the pipes open for as long as it lives.
    private static readonly TimeSpan DrainTime = TimeSpan.FromSeconds(1);

    public static ProcessStartInfo ForShell(string command) => OperatingSystem.IsWindows()
        ? new ProcessStartInfo(Path.Combine(Environment.SystemDirectory, "cmd.exe"), $"/d /s /c \"{command}\"")
        : new ProcessStartInfo("/bin/sh", ["-c", command]);

    /// <summary>Takes the store's keys out of what the process inherits, whichever variable holds them.</summary>
    public static void HideStoreKeys(ProcessStartInfo start, CertLifecycleOptions options)
    {
        start.Environment.Remove("CERTLIFECYCLE_STORE_KEY");
        foreach (var setting in new[] { options.StoreKey, options.PreviousStoreKey }.OfType<string>())
        {
            var key = (setting.StartsWith("env:", StringComparison.OrdinalIgnoreCase) ? Environment.GetEnvironmentVariable(setting[4..]) : setting)?.Trim();
            foreach (var (name, _) in start.Environment.Where(entry => key is { Length: > 0 } && entry.Value?.Contains(key, StringComparison.Ordinal) == true).ToList())
                start.Environment.Remove(name);
        }
    }

    public static async Task<ProcessResult> RunAsync(ProcessStartInfo start, TimeSpan timeout, TimeProvider time, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        start.RedirectStandardInput = start.RedirectStandardOutput = start.RedirectStandardError = start.CreateNoWindow = true;
        using var deadline = new Deadline(timeout, time, cancellationToken);
        using var process = Process.Start(start)!;
        process.StandardInput.Close();
        StringBuilder output = new(), error = new();
        var drained = Task.WhenAll(DrainAsync(process.StandardOutput, output), DrainAsync(process.StandardError, error));

        int? exitCode = null;
        try
        {
            await process.WaitForExitAsync(deadline.Token);
            exitCode = process.ExitCode;
        }
        catch (OperationCanceledException)
        {
            Kill(process);
            cancellationToken.ThrowIfCancellationRequested();
        }

        await drained.WaitAsync(DrainTime, time, cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return new ProcessResult(exitCode, Snapshot(output), Snapshot(error));
    }

    private static void Kill(Process process)
    {
        try
        {
            process.Kill(entireProcessTree: true);
        }
        catch (Exception exception) when (exception is AggregateException or Win32Exception)
        {
            // A child that runs as another user, under sudo for one, is out of reach.
        }
    }

    private static string Snapshot(StringBuilder text)
    {
        lock (text)
            return text.ToString();
    }

    private static async Task DrainAsync(StreamReader reader, StringBuilder kept)
    {
        using (reader)
        {
            var buffer = new char[4096];
            while (await reader.ReadAsync(buffer) is > 0 and var read)
            {
                lock (kept)
                    kept.Append(buffer, 0, Math.Min(read, MaxKept - kept.Length));
            }
        }
    }
}
