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
        RemoveVariablesWithKey(start, options.StoreKey);
        RemoveVariablesWithKey(start, options.PreviousStoreKey);
    }

    public static async Task<ProcessResult> RunAsync(
        ProcessStartInfo start,
        TimeSpan timeout,
        TimeProvider time,
        CancellationToken cancellationToken
    )
    {
        cancellationToken.ThrowIfCancellationRequested();
        start.RedirectStandardInput = true;
        start.RedirectStandardOutput = true;
        start.RedirectStandardError = true;
        start.CreateNoWindow = true;

        var tree = new ProcessTree(start);
        using var deadline = new Deadline(timeout, time, cancellationToken);
        using var process = Process.Start(start)!;
        process.StandardInput.Close();
        var output = new BoundedOutput(process.StandardOutput.BaseStream, time);
        var error = new BoundedOutput(process.StandardError.BaseStream, time);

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

    private static void RemoveVariablesWithKey(ProcessStartInfo start, string? keySetting)
    {
        const string EnvironmentPrefix = "env:";
        if (keySetting is null)
            return;

        var isVariable = keySetting.StartsWith(EnvironmentPrefix, StringComparison.OrdinalIgnoreCase);
        var key = isVariable ? Environment.GetEnvironmentVariable(keySetting[EnvironmentPrefix.Length..]) : keySetting;
        if (string.IsNullOrWhiteSpace(key))
            return;

        foreach (var (name, value) in start.Environment.ToList())
        {
            if (value is not null && value.Contains(key.Trim(), StringComparison.Ordinal))
                start.Environment.Remove(name);
        }
    }
}
