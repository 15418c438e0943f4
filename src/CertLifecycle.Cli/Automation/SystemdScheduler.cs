namespace CertLifecycle.Cli;

/// <summary>A service with its timer: the system's for root, and otherwise the user's.</summary>
internal sealed class SystemdScheduler(string? unitFolder, CancellationToken cancellationToken)
    : Scheduler(cancellationToken)
{
    public override string Kind => "systemd";

    private string Folder => unitFolder ?? DefaultFolder();

    private static string Scope => Environment.IsPrivilegedProcess ? "--system" : "--user";

    public override IReadOnlyList<TaskFile> Render(PeriodicTask task) =>
        [
            new TaskFile($"{task.Name}.service", RenderService(task)),
            new TaskFile($"{task.Name}.timer", RenderTimer(task)),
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

    public override async Task<bool> IsInstalledAsync(string name)
    {
        if (!File.Exists(Path.Combine(Folder, $"{name}.service")))
            return false;

        var result = await TryRunAsync("systemctl", Scope, "is-enabled", $"{name}.timer");
        return result.ExitCode == 0;
    }

    private static string DefaultFolder()
    {
        if (Environment.IsPrivilegedProcess)
            return "/etc/systemd/system";

        var configFolder = Environment.GetFolderPath(
            Environment.SpecialFolder.ApplicationData,
            Environment.SpecialFolderOption.DoNotVerify
        );
        return Path.Combine(configFolder, "systemd", "user");
    }

    // With KillMode=process, a server that a hook has started outlives the run.
    private static string RenderService(PeriodicTask task)
    {
        var environmentLine = "";
        if (PeriodicTask.DotnetRoot is { } root)
            environmentLine = $"Environment={Quote($"DOTNET_ROOT={root}")}\n";

        return $"""
            [Unit]
            Description=Renew the certificates of CertLifecycle
            Wants=network-online.target
            After=network-online.target

            [Service]
            Type=oneshot
            ExecStart={RenderCommand(task.Command)}
            {environmentLine}TimeoutStartSec={(long)task.TimeLimit.TotalSeconds}
            KillMode=process

            """;
    }

    private static string RenderTimer(PeriodicTask task) =>
        $"""
            [Unit]
            Description=Renew the certificates of CertLifecycle periodically

            [Timer]
            OnCalendar={RenderCalendar(task.Period, task.Start)}
            RandomizedDelaySec={(long)task.RandomDelay.TotalSeconds}
            Persistent=true

            [Install]
            WantedBy=timers.target

            """;

    // systemd expands variables in the arguments, but not in the program's path.
    private static string RenderCommand(IReadOnlyList<string> command)
    {
        var arguments = command.Skip(1).Select(argument => argument.Replace("$", "$$", StringComparison.Ordinal));
        return string.Join(' ', arguments.Prepend(command[0]).Select(Quote));
    }

    private static string RenderCalendar(TimeSpan period, TimeSpan start)
    {
        if (period.TotalHours < 1)
            return $"*-*-* *:{start.Minutes % period.Minutes:00}/{period.Minutes}:00";
        if (period.TotalDays < 1)
            return $@"*-*-* {start.Hours % period.Hours:00}/{period.Hours}:{start:mm\:ss}";

        var days = period.Days switch
        {
            1 => "*-*-*",
            PeriodicTask.DaysPerWeek => "Mon *-*-*",
            _ => "*-*-01",
        };
        return $@"{days} {start:hh\:mm\:ss}";
    }

    private static string Quote(string word)
    {
        var escaped = word.Replace(@"\", @"\\", StringComparison.Ordinal)
            .Replace("\"", "\\\"", StringComparison.Ordinal)
            .Replace("%", "%%", StringComparison.Ordinal);
        return $"\"{escaped}\"";
    }
}
