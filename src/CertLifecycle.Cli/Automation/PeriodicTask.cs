namespace CertLifecycle.Cli;

/// <summary>What a scheduler is to run, and when. A period of 7 days is a week, and one of 30 a month.</summary>
internal sealed record PeriodicTask(
    string Name,
    IReadOnlyList<string> Command,
    TimeSpan Period,
    TimeSpan Start,
    TimeSpan RandomDelay,
    TimeSpan TimeLimit
)
{
    public const string DefaultPeriod = "daily";
    public const int DaysPerWeek = 7;
    public const int DaysPerMonth = 30;

    private static readonly TimeSpan DefaultStart = TimeSpan.FromHours(9);

    /// <summary>The value of DOTNET_ROOT, which the tool's launcher may need to find .NET.</summary>
    public static string? DotnetRoot
    {
        get
        {
            var root = Environment.GetEnvironmentVariable("DOTNET_ROOT");
            return string.IsNullOrEmpty(root) || root.Any(char.IsControl) ? null : root;
        }
    }

    /// <summary>The longest that a renewal which falls due just after a run may have to wait.</summary>
    public TimeSpan LongestGap => Period + RandomDelay;

    public static string NameFor(StoreLocation store) =>
        store.IsDefault ? "certlifecycle" : $"certlifecycle-{Hashes.Short(store.ToString())[..8]}";

    public static PeriodicTask For(StoreLocation store, string periodText, CertLifecycleOptions options)
    {
        var period = ParsePeriod(periodText);
        if (!CanBeScheduled(period))
        {
            throw new UsageException(
                $"The period '{Text.Excerpt(periodText, 40)}' cannot be scheduled. Give hourly, daily, weekly or "
                    + "monthly, minutes that divide an hour (15m), or hours that divide a day (6h)."
            );
        }

        string[] command = [.. ToolCommand(), "automate", "routine", Flags.Store.Name, store.ToString()];
        if (command.Any(word => word.Any(char.IsControl)))
        {
            throw new UsageException(
                "The path of the tool or the store has a control character, which no scheduler can take. Move it."
            );
        }

        var start = options.StartBoundary ?? DefaultStart;
        var maxDelay = period / 2;
        var randomDelay = options.RandomDelay < maxDelay ? options.RandomDelay : maxDelay;
        return new PeriodicTask(NameFor(store), command, period, start, randomDelay, options.ExecutionTimeLimit);
    }

    /// <summary>Changes when the task has to be installed again.</summary>
    public string GetFingerprint(Scheduler scheduler) =>
        Hashes.Short($"{scheduler.Kind} {string.Join(' ', Command)} {Start} {RandomDelay} {TimeLimit}");

    private static string[] ToolCommand()
    {
        var executable = Environment.ProcessPath!;
        var isDotnetHost = Path.GetFileNameWithoutExtension(executable) == "dotnet";
        return isDotnetHost ? [executable, Environment.GetCommandLineArgs()[0]] : [executable];
    }

    /// <summary>Zero if the text is no period.</summary>
    private static TimeSpan ParsePeriod(string text) =>
        text.Trim().ToLowerInvariant() switch
        {
            "hourly" => TimeSpan.FromHours(1),
            "daily" => TimeSpan.FromDays(1),
            "weekly" => TimeSpan.FromDays(DaysPerWeek),
            "monthly" => TimeSpan.FromDays(DaysPerMonth),
            _ => Durations.Parse(text) ?? TimeSpan.Zero,
        };

    // Only the periods that all three schedulers can express.
    private static bool CanBeScheduled(TimeSpan period)
    {
        var minutes = period.TotalMinutes;
        if (minutes < 1 || period.Seconds != 0)
            return false;

        var dividesHour = TimeSpan.MinutesPerHour % minutes == 0;
        var isWholeHours = minutes % TimeSpan.MinutesPerHour == 0;
        var dividesDay = TimeSpan.MinutesPerDay % minutes == 0;
        return dividesHour || (isWholeHours && dividesDay) || period.TotalDays is DaysPerWeek or DaysPerMonth;
    }
}
