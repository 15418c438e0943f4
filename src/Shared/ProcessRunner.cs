using System.Diagnostics;

namespace CertLifecycle;

/// <summary>How a process ended. With no exit code, it ran out of time and was killed.</summary>
internal sealed record ProcessResult(int? ExitCode, string Output, string Error);

/// <summary>Runs a process with no input, a time limit and a bound on what is kept of its output.</summary>
internal static class ProcessRunner
{
    // A daemon that the process started keeps the pipes open for as long as it lives.
    private static readonly TimeSpan DrainTime = TimeSpan.FromSeconds(1);

    public static ProcessStartInfo ForShell(string command) =>
        OperatingSystem.IsWindows()
            ? new ProcessStartInfo(Path.Combine(Environment.SystemDirectory, "cmd.exe"), $"/d /s /c \"{command}\"")
            : new ProcessStartInfo("/bin/sh", ["-c", command]);

    /// <summary>Takes the store's keys out of what the process inherits, whichever variable holds them.</summary>
    public static void HideStoreKeys(ProcessStartInfo start, CertLifecycleOptions options)
    {
        start.Environment.Remove("CERTLIFECYCLE_STORE_KEY");
        foreach (var setting in new[] { options.StoreKey, options.PreviousStoreKey }.OfType<string>())
        {
            var key = (
                setting.StartsWith("env:", StringComparison.OrdinalIgnoreCase)
                    ? Environment.GetEnvironmentVariable(setting[4..])
                    : setting
            )?.Trim();
            foreach (
                var (name, _) in start
                    .Environment.Where(entry =>
                        key is { Length: > 0 } && entry.Value?.Contains(key, StringComparison.Ordinal) == true
                    )
                    .ToList()
            )
            {
                start.Environment.Remove(name);
            }
        }
    }

    public static async Task<ProcessResult> RunAsync(
        ProcessStartInfo start,
        TimeSpan timeout,
        TimeProvider time,
        CancellationToken cancellationToken
    )
    {
        cancellationToken.ThrowIfCancellationRequested();
        start.RedirectStandardInput =
            start.RedirectStandardOutput =
            start.RedirectStandardError =
            start.CreateNoWindow =
                true;
        var tree = new ProcessTree(start);
        using var deadline = new Deadline(timeout, time, cancellationToken);
        using var process = Process.Start(start)!;
        process.StandardInput.Close();
        BoundedOutput output = new(process.StandardOutput.BaseStream, time),
            error = new(process.StandardError.BaseStream, time);

        int? exitCode = null;
        try
        {
            await process.WaitForExitAsync(deadline.Token);
            exitCode = process.ExitCode;
        }
        catch (OperationCanceledException)
        {
            tree.Kill(process);
            cancellationToken.ThrowIfCancellationRequested();
        }

        await Task.WhenAll(output.Ended, error.Ended)
            .WaitAsync(DrainTime, time, cancellationToken)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return new ProcessResult(exitCode, output.Take(), error.Take());
    }
}
