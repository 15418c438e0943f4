namespace CertLifecycle.Cli;

/// <summary>A service with its timer: the system's for root, and otherwise the user's.</summary>
internal sealed class Systemd(string? unitFolder, CancellationToken cancellationToken) : Scheduler(cancellationToken)
{
    public override string Kind => "systemd";

    private string Folder =>
        unitFolder
        ?? (
            Environment.IsPrivilegedProcess
                ? "/etc/systemd/system"
                : Path.Combine(
                    Environment.GetFolderPath(
                        Environment.SpecialFolder.ApplicationData,
                        Environment.SpecialFolderOption.DoNotVerify
                    ),
                    "systemd",
                    "user"
                )
        );

    private static string Scope => Environment.IsPrivilegedProcess ? "--system" : "--user";

    // With KillMode=process, a server that a hook has started outlives the run.
    public override IReadOnlyList<(string Name, string Content)> Render(PeriodicTask task) =>
        [
            (
                $"{task.Name}.service",
                $"""
                [Unit]
                Description=Renew the certificates of CertLifecycle
                Wants=network-online.target
                After=network-online.target

                [Service]
                Type=oneshot
                ExecStart={string.Join(
                    ' ',
                    task.Command.Select(
                        (word, index) => Quote(index == 0 ? word : word.Replace("$", "$$", StringComparison.Ordinal))
                    )
                )}
                {(
                    PeriodicTask.DotnetRoot is { } root ? $"Environment={Quote($"DOTNET_ROOT={root}")}\n" : ""
                )}TimeoutStartSec={(long)task.TimeLimit.TotalSeconds}
                KillMode=process

                """
            ),
            (
                $"{task.Name}.timer",
                $"""
                [Unit]
                Description=Renew the certificates of CertLifecycle periodically

                [Timer]
                OnCalendar={Calendar(task.Period, task.Start)}
                RandomizedDelaySec={(long)task.RandomDelay.TotalSeconds}
                Persistent=true

                [Install]
                WantedBy=timers.target

                """
            ),
        ];

    public override async Task InstallAsync(PeriodicTask task)
    {
        Directory.CreateDirectory(Folder);
        foreach (var (name, content) in Render(task))
            await File.WriteAllTextAsync(Path.Combine(Folder, name), content, Cancellation);
        await RunAsync("systemctl", Scope, "daemon-reload");
        await RunAsync("systemctl", Scope, "enable", "--now", $"{task.Name}.timer");
    }

    public override async Task RemoveAsync(string name)
    {
        if (!File.Exists(Path.Combine(Folder, $"{name}.timer")))
            return;
        await RunAsync("systemctl", Scope, "disable", "--now", $"{name}.timer");
        File.Delete(Path.Combine(Folder, $"{name}.timer"));
        File.Delete(Path.Combine(Folder, $"{name}.service"));
        await RunAsync("systemctl", Scope, "daemon-reload");
    }

    public override async Task<bool> IsInstalledAsync(string name) =>
        File.Exists(Path.Combine(Folder, $"{name}.service"))
        && (await TryRunAsync("systemctl", Scope, "is-enabled", $"{name}.timer")).ExitCode == 0;

    private static string Quote(string word) =>
        $"\"{word.Replace(@"\", @"\\", StringComparison.Ordinal).Replace("\"", "\\\"", StringComparison.Ordinal).Replace("%", "%%", StringComparison.Ordinal)}\"";

    private static string Calendar(TimeSpan period, TimeSpan start) =>
        period.TotalHours switch
        {
            < 1 => $"*-*-* *:{start.Minutes % period.Minutes:00}/{period.Minutes}:00",
            < 24 => $@"*-*-* {start.Hours % period.Hours:00}/{period.Hours}:{start:mm\:ss}",
            _ => $@"{period.Days switch { 1 => "*-*-*", 7 => "Mon *-*-*", _ => "*-*-01" }} {start:hh\:mm\:ss}",
        };
}
