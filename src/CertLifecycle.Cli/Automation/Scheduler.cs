using System.ComponentModel;
using System.Diagnostics;

namespace CertLifecycle.Cli;

/// <summary>One of the system's ways to run a task periodically.</summary>
internal abstract class Scheduler(CancellationToken cancellationToken)
{
    public abstract string Kind { get; }

    protected CancellationToken Cancellation => cancellationToken;

    /// <summary>
    /// With no <paramref name="kind"/>, it is the one that suits this machine. A user's systemd timers stop at logout,
    /// so cron comes first for them.
    /// </summary>
    public static Scheduler Choose(string? kind, string? unitFolder, CancellationToken cancellationToken) =>
        (
            kind?.ToLowerInvariant()
            ?? (
                OperatingSystem.IsWindows() ? "windows"
                : unitFolder is not null
                || (
                    Directory.Exists("/run/systemd/system") && (Environment.IsPrivilegedProcess || !IsOnPath("crontab"))
                )
                    ? "systemd"
                : "cron"
            )
        ) switch
        {
            "systemd" => new Systemd(unitFolder, cancellationToken),
            "cron" => new Cron(cancellationToken),
            "windows" => new WindowsTasks(cancellationToken),
            _ => throw new UsageException($"{Flags.Scheduler} must be systemd, cron or windows."),
        };

    public abstract IReadOnlyList<(string Name, string Content)> Render(PeriodicTask task);

    public abstract Task InstallAsync(PeriodicTask task);

    /// <summary>One that is not there counts as removed.</summary>
    public abstract Task RemoveAsync(string name);

    public abstract Task<bool> IsInstalledAsync(string name);

    protected async Task<ProcessResult> TryRunAsync(string program, params string[] arguments)
    {
        try
        {
            return IsOnPath(program)
                ? await ProcessRunner.RunAsync(
                    new ProcessStartInfo(program, arguments),
                    TimeSpan.FromMinutes(1),
                    TimeProvider.System,
                    cancellationToken
                )
                : throw new Win32Exception();
        }
        catch (Win32Exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"This machine has no {program}. Install it, or have 'certlifecycle automate routine' run daily some other way."
            );
        }
    }

    protected async Task RunAsync(string program, params string[] arguments)
    {
        if (await TryRunAsync(program, arguments) is { ExitCode: not 0 } result)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"'{program} {string.Join(' ', arguments)}' failed. {Text.Excerpt($"{result.Error} {result.Output}", 500)}"
            );
        }
    }

    /// <summary>Hands a file to a program, and removes it afterwards.</summary>
    protected static async Task WithFileAsync(byte[] content, Func<string, Task> use)
    {
        var folder = Directory.CreateTempSubdirectory("certlifecycle-");
        try
        {
            await File.WriteAllBytesAsync(Path.Combine(folder.FullName, "task"), content);
            await use(Path.Combine(folder.FullName, "task"));
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    private static bool IsOnPath(string program) =>
        (Environment.GetEnvironmentVariable("PATH") ?? "")
            .Split(Path.PathSeparator)
            .Any(folder => File.Exists(Path.Combine(folder, program)));
}
