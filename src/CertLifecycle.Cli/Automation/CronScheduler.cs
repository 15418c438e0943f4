using System.Text;

namespace CertLifecycle.Cli;

/// <summary>One line in the user's crontab, recognized by the comment at its end.</summary>
/// <remarks>The crontab is read and written as Latin-1, so that the user's other lines keep every byte.</remarks>
internal sealed class CronScheduler(CancellationToken cancellationToken) : Scheduler(cancellationToken)
{
    // cron's own PATH lacks the folders in which hooks find programs such as nginx.
    public const string SearchPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

    public override string Kind => "cron";

    public override IReadOnlyList<TaskFile> Render(PeriodicTask task) => [new TaskFile("crontab", RenderLine(task))];

    public override Task InstallAsync(PeriodicTask task)
    {
        var utf8 = Encoding.UTF8.GetBytes(RenderLine(task));
        return ReplaceLineAsync(task.Name, Encoding.Latin1.GetString(utf8));
    }

    public override async Task RemoveAsync(string name)
    {
        if (await IsInstalledAsync(name))
            await ReplaceLineAsync(name, "");
    }

    public override async Task<bool> IsInstalledAsync(string name)
    {
        var lines = await ReadLinesAsync();
        return lines.Any(line => IsTaskLine(line, name) && !line.TrimStart().StartsWith('#'));
    }

    // Standard output is discarded, so that cron mails only errors.
    private static string RenderLine(PeriodicTask task) =>
        $"{RenderSchedule(task)} {RenderCommand(task)} >/dev/null # {task.Name}\n";

    private static string RenderSchedule(PeriodicTask task)
    {
        var start = task.Start + FixedDelay(task);
        var period = task.Period;
        if (period.TotalHours < 1)
            return $"{start.Minutes % period.Minutes}-59/{period.Minutes} * * * *";
        if (period.TotalDays < 1)
            return $"{start.Minutes} {start.Hours % period.Hours}-23/{period.Hours} * * *";

        var days = period.Days switch
        {
            1 => "* * *",
            PeriodicTask.DaysPerWeek => "* * 1",
            _ => "1 * *",
        };
        return $"{start.Minutes} {start.Hours} {days}";
    }

    // cron has no random delay, so each machine gets a fixed one from a hash of its name.
    private static TimeSpan FixedDelay(PeriodicTask task)
    {
        var hash = Hashes.Short($"{Environment.MachineName} {task.Name}");
        var fraction = Convert.ToUInt16(hash[..4], 16) / (ushort.MaxValue + 1.0);
        return task.RandomDelay * fraction;
    }

    private static string RenderCommand(PeriodicTask task)
    {
        List<string> words = [$"PATH={SearchPath}"];
        if (PeriodicTask.DotnetRoot is { } root)
            words.Add($"DOTNET_ROOT={ShellQuote.Posix(root)}");
        if (OperatingSystem.IsLinux())
            words.Add($"timeout -k 60 {(long)task.TimeLimit.TotalSeconds}");
        words.AddRange(task.Command.Select(ShellQuote.Posix));

        // cron reads a bare % as a line break.
        return string.Join(' ', words).Replace("%", @"\%", StringComparison.Ordinal);
    }

    private static bool IsTaskLine(string line, string name) =>
        line.TrimEnd().EndsWith($" # {name}", StringComparison.Ordinal);

    private async Task ReplaceLineAsync(string name, string newLine)
    {
        var lines = await ReadLinesAsync();
        var otherLines = lines.Where(line => !IsTaskLine(line, name)).Select(line => $"{line}\n");
        var crontab = string.Concat(otherLines) + newLine;
        await WithTemporaryFileAsync(Encoding.Latin1.GetBytes(crontab), file => RunAsync("crontab", file));
    }

    private async Task<string[]> ReadLinesAsync()
    {
        if (!await HasCrontabAsync())
            return [];

        // Read through a file, since a process's captured output has been decoded already.
        var crontab = "";
        await WithTemporaryFileAsync([], async file =>
        {
            await RunAsync("sh", "-c", "crontab -l >\"$0\"", file);
            var bytes = await File.ReadAllBytesAsync(file, Cancellation);
            crontab = Encoding.Latin1.GetString(bytes).TrimEnd('\n');
        });
        return crontab.Length > 0 ? crontab.Split('\n') : [];
    }

    // A crontab that cannot be read must not count as empty, or installing would erase the user's lines.
    private async Task<bool> HasCrontabAsync()
    {
        var listing = await TryRunAsync("crontab", "-l");
        if (listing.ExitCode == 0)
            return true;

        var isAbsent =
            listing.Error.Contains("no crontab", StringComparison.OrdinalIgnoreCase)
            || listing.Error.Contains("No such file", StringComparison.Ordinal);
        if (isAbsent)
            return false;

        throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"The crontab cannot be read. {Text.Excerpt(listing.Error)}"
        );
    }
}
