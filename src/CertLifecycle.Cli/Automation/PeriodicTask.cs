using System.Globalization;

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
    /// <summary>Where .NET is, if the tool's launcher has to be told.</summary>
    public static string? DotnetRoot =>
        Environment.GetEnvironmentVariable("DOTNET_ROOT") is { Length: > 0 } root && !root.Any(char.IsControl)
            ? root
            : null;

    public static string NameFor(StorePlace store) =>
        store.IsUsual ? "certlifecycle" : $"certlifecycle-{Hashes.Short($"{store}")[..8]}";

    public static PeriodicTask For(StorePlace store, string period, CertLifecycleOptions options)
    {
        var every = ParsePeriod(period);
        var host = Environment.ProcessPath!;
        string[] tool =
            Path.GetFileNameWithoutExtension(host) == "dotnet" ? [host, Environment.GetCommandLineArgs()[0]] : [host];
        string[] command = [.. tool, "automate", "routine", Flags.Store.Name, $"{store}"];
        return command.Any(word => word.Any(char.IsControl))
            ? throw new UsageException(
                "The path of the tool or the store has a control character, which no scheduler can take. Move it."
            )
            : new PeriodicTask(
                NameFor(store),
                command,
                every,
                options.StartBoundary ?? TimeSpan.FromHours(9),
                options.RandomDelay < every / 2 ? options.RandomDelay : every / 2,
                options.ExecutionTimeLimit
            );
    }

    // Only what all three schedulers can keep to.
    private static TimeSpan ParsePeriod(string text)
    {
        var period = text.Trim().ToLowerInvariant() switch
        {
            "hourly" => TimeSpan.FromHours(1),
            "daily" => TimeSpan.FromDays(1),
            "weekly" => TimeSpan.FromDays(7),
            "monthly" => TimeSpan.FromDays(30),
            [.. var digits, var unit and ('m' or 'h' or 'd')]
                when ushort.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out var count) =>
                TimeSpan.FromMinutes(
                    count
                        * unit switch
                        {
                            'm' => 1,
                            'h' => 60,
                            _ => 1440,
                        }
                ),
            var other => other.Contains(':') && TimeSpan.TryParse(other, CultureInfo.InvariantCulture, out var span)
                ? span
                : default,
        };
        return
            period.TotalMinutes is >= 1 and var minutes
            && period.Seconds == 0
            && (60 % minutes == 0 || (minutes % 60 == 0 && 1440 % minutes == 0) || period.TotalDays is 7 or 30)
            ? period
            : throw new UsageException(
                $"The period '{Text.Excerpt(text, 40)}' cannot be scheduled. Give hourly, daily, weekly or monthly, minutes that divide an hour (15m), or hours that divide a day (6h)."
            );
    }
}
