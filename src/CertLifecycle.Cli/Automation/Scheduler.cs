using System.ComponentModel;
using System.Diagnostics;

namespace CertLifecycle.Cli;

/// <summary>A file, or a crontab line, that describes a task to a scheduler.</summary>
internal sealed record TaskFile(string Name, string Content);

/// <summary>One of the system's ways to run a task periodically.</summary>
internal abstract class Scheduler(CancellationToken cancellationToken)
{
    private static readonly TimeSpan ProgramTimeout = TimeSpan.FromMinutes(1);

    public abstract string Kind { get; }

    protected CancellationToken Cancellation => cancellationToken;

    /// <summary>With no <paramref name="kind"/>, chooses the scheduler that suits this machine.</summary>
    public static Scheduler Choose(string? kind, string? unitFolder, CancellationToken cancellationToken)
    {
        kind ??= DefaultKind(unitFolder);
        return kind.ToLowerInvariant() switch
        {
            "systemd" => new SystemdScheduler(unitFolder, cancellationToken),
            "cron" => new CronScheduler(cancellationToken),
            "windows" => new WindowsScheduler(cancellationToken),
            _ => throw new UsageException($"{Flags.Scheduler} must be systemd, cron or windows."),
        };
    }

    public abstract IReadOnlyList<TaskFile> Render(PeriodicTask task);

    public abstract Task InstallAsync(PeriodicTask task);

    /// <summary>Does nothing if there is no such task.</summary>
    public abstract Task RemoveAsync(string name);

    public abstract Task<bool> IsInstalledAsync(string name);

    /// <summary>Runs a program and returns its result, whatever its exit code.</summary>
    protected async Task<ProcessResult> TryRunAsync(string program, params string[] arguments)
    {
        if (!IsOnPath(program))
            throw ProgramMissing(program);

        try
        {
            var startInfo = new ProcessStartInfo(program, arguments);
            return await ProcessRunner.RunAsync(startInfo, ProgramTimeout, TimeProvider.System, cancellationToken);
        }
        catch (Win32Exception)
        {
            throw ProgramMissing(program);
        }
    }

    /// <summary>Runs a program, and throws unless it succeeds.</summary>
    protected async Task RunAsync(string program, params string[] arguments)
    {
        var result = await TryRunAsync(program, arguments);
        if (result.ExitCode == 0)
            return;

        var output = Text.Excerpt($"{result.Error} {result.Output}", 500);
        throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"'{program} {string.Join(' ', arguments)}' failed. {output}"
        );
    }

    protected static async Task WithTemporaryFileAsync(byte[] content, Func<string, Task> use)
    {
        var folder = Directory.CreateTempSubdirectory("certlifecycle-");
        try
        {
            var path = Path.Combine(folder.FullName, "task");
            await File.WriteAllBytesAsync(path, content);
            await use(path);
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    private static string DefaultKind(string? unitFolder)
    {
        if (OperatingSystem.IsWindows())
            return "windows";
        if (unitFolder is not null)
            return "systemd";
        if (!Directory.Exists("/run/systemd/system"))
            return "cron";

        // An ordinary user's systemd timers stop at logout.
        var prefersCron = !Environment.IsPrivilegedProcess && IsOnPath("crontab");
        return prefersCron ? "cron" : "systemd";
    }

    private static bool IsOnPath(string program)
    {
        var path = Environment.GetEnvironmentVariable("PATH") ?? "";
        return path.Split(Path.PathSeparator).Any(folder => File.Exists(Path.Combine(folder, program)));
    }

    private static CertLifecycleException ProgramMissing(string program) =>
        new(
            ErrorKind.Configuration,
            $"This machine has no {program}. "
                + "Install it, or have 'certlifecycle automate routine' run daily some other way."
        );
}
