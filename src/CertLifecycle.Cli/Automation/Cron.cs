using System.Text;

namespace CertLifecycle.Cli;

/// <summary>One line in the user's crontab, known by the comment at its end.</summary>
internal sealed class Cron(CancellationToken cancellationToken) : Scheduler(cancellationToken)
{
    public override string Kind => "cron";

    public override IReadOnlyList<(string Name, string Content)> Render(PeriodicTask task)
    {
        // cron draws no delay, so each machine has a fixed one of its own.
        var share = Convert.ToUInt16(Hashes.Short($"{Environment.MachineName} {task.Name}")[..4], 16) / 65536.0;
        var at = task.Start + (task.RandomDelay * share);
        var period = task.Period;
        var when = period.TotalHours switch
        {
            < 1 => $"{at.Minutes % period.Minutes}-59/{period.Minutes} * * * *",
            < 24 => $"{at.Minutes} {at.Hours % period.Hours}-23/{period.Hours} * * *",
            _ => $"{at.Minutes} {at.Hours} {period.Days switch { 1 => "* * *", 7 => "* * 1", _ => "1 * *" }}",
        };

        // cron's own PATH lacks the folders in which hooks find nginx and its like. Only errors are left for its mail.
        string[] limit = OperatingSystem.IsLinux()
            ? ["timeout", "-k", "60", $"{(long)task.TimeLimit.TotalSeconds}"]
            : [];
        var command =
            $"PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin {(PeriodicTask.DotnetRoot is { } root ? $"DOTNET_ROOT={ShellQuote.Posix(root)} " : "")}{string.Join(' ', limit.Concat(task.Command).Select(ShellQuote.Posix))}";
        return
        [
            ("crontab", $"{when} {command.Replace("%", @"\%", StringComparison.Ordinal)} >/dev/null # {task.Name}\n"),
        ];
    }

    public override Task InstallAsync(PeriodicTask task) =>
        ReplaceAsync(task.Name, Encoding.Latin1.GetString(Encoding.UTF8.GetBytes(Render(task)[0].Content)));

    public override async Task RemoveAsync(string name)
    {
        if (await IsInstalledAsync(name))
            await ReplaceAsync(name, "");
    }

    public override async Task<bool> IsInstalledAsync(string name) =>
        (await ReadAsync()).Any(line => IsOurs(line, name) && !line.TrimStart().StartsWith('#'));

    private static bool IsOurs(string line, string name) =>
        line.TrimEnd().EndsWith($" # {name}", StringComparison.Ordinal);

    private async Task ReplaceAsync(string name, string entry) =>
        await WithFileAsync(
            Encoding.Latin1.GetBytes(
                string.Concat((await ReadAsync()).Where(line => !IsOurs(line, name)).Select(line => $"{line}\n"))
                    + entry
            ),
            file => RunAsync("crontab", file)
        );

    // Through a file and as Latin-1, so that the user's other lines keep every byte. A table that cannot be read is
    // never taken for an empty one.
    private async Task<string[]> ReadAsync()
    {
        var listing = await TryRunAsync("crontab", "-l");
        if (listing.ExitCode != 0)
        {
            return
                listing.Error.Contains("no crontab", StringComparison.OrdinalIgnoreCase)
                || listing.Error.Contains("No such file", StringComparison.Ordinal)
                ? []
                : throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"The crontab cannot be read. {Text.Excerpt(listing.Error)}"
                );
        }
        string[] lines = [];
        await WithFileAsync([], async file =>
        {
            await RunAsync("sh", "-c", "crontab -l >\"$0\"", file);
            lines = Encoding.Latin1.GetString(await File.ReadAllBytesAsync(file, Cancellation)).TrimEnd('\n')
                is { Length: > 0 } text
                ? text.Split('\n')
                : [];
        });
        return lines;
    }
}
