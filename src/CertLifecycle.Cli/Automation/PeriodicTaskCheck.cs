namespace CertLifecycle.Cli;

/// <summary>Finds out whether a store's periodic task is there, runs, and runs often enough.</summary>
internal sealed class PeriodicTaskCheck(CommandContext context)
{
    private const string Check = "task";

    private static readonly TimeSpan OneDay = TimeSpan.FromDays(1);

    // Without a task of ours, the user may have scheduled the routine some other way.
    private static readonly TimeSpan MaxIdleWithoutTask = TimeSpan.FromDays(2);

    private readonly PeriodicTaskFiles _files = new(context.Store);

    private TimeSpan SinceLastRun => context.Terminal.Now - _files.LastRunAt;

    public static bool IsExpected(Exception exception) =>
        exception is CertLifecycleException or UsageException or IOException or UnauthorizedAccessException;

    public async Task WarnOnTerminalAsync(PeriodNeed? need)
    {
        if (!context.Terminal.IsInteractive || context.Arguments.Has(Flags.NoTask))
            return;

        if (await RunAsync(need) is { } finding)
            context.Terminal.Warn(finding.ToString());
    }

    public async Task<Finding?> RunAsync(PeriodNeed? need)
    {
        try
        {
            if (await FindProblemAsync() is { } problem)
                return Finding.Warning(Check, problem, $"Run: {InstallCommandLine()}");

            return need is null ? null : await FindSlownessAsync(need);
        }
        catch (Exception exception) when (IsExpected(exception))
        {
            return Finding.Warning(Check, "The periodic task cannot be checked.", exception.Message);
        }
    }

    public async Task<Finding?> FindSlownessAsync(PeriodNeed need)
    {
        var task = await ReadTaskAsync();
        var period = task?.Period ?? GuessPeriod() ?? OneDay;
        if (need.IsMetBy(period))
            return null;

        if (task is null)
        {
            return Finding.Warning(
                Check,
                need.ToString(),
                $"Set your own timer to that, or run: {InstallCommandLine()}"
            );
        }

        var severity = task.LongestGap > need.Lifetime / 2 ? FindingSeverity.Error : FindingSeverity.Warning;
        return new Finding(
            severity,
            Check,
            $"{need} The periodic task runs every {Durations.Format(period)}.",
            $"Run: {InstallCommandLine(need.PeriodText)}"
        );
    }

    /// <summary>How long it may be until the routine runs again. Null if nothing tells.</summary>
    public async Task<TimeSpan?> EstimateNextRunAsync()
    {
        try
        {
            return (await ReadTaskAsync())?.LongestGap ?? GuessPeriod();
        }
        catch (UsageException)
        {
            return null;
        }
    }

    public string InstallCommandLine(string? period = null)
    {
        var command = $"certlifecycle automate create-periodic-task {period}".TrimEnd();
        if (!context.Store.IsExplicit)
            return command;

        var quotedStore = OperatingSystem.IsWindows()
            ? $"\"{context.Store}\""
            : ShellQuote.Posix(context.Store.ToString());
        return $"{command} {Flags.Store} {quotedStore}";
    }

    // A timer of the user's own will likely wait as long as it did last time.
    private TimeSpan? GuessPeriod()
    {
        if (SinceLastRun < TimeSpan.Zero || SinceLastRun > MaxIdleWithoutTask)
            return null;

        return SinceLastRun < OneDay ? SinceLastRun : OneDay;
    }

    private async Task<PeriodicTask?> ReadTaskAsync() =>
        await _files.ReadRecordAsync(context.Cancellation) is { Period: { } period }
            ? PeriodicTask.For(context.Store, period, context.Services.Options)
            : null;

    private async Task<string?> FindProblemAsync()
    {
        var record = await _files.ReadRecordAsync(context.Cancellation);
        if (record?.Period is null)
        {
            var runsAnyway = SinceLastRun < MaxIdleWithoutTask;
            return runsAnyway ? null : "The periodic task is missing, so nothing renews these certificates.";
        }

        var scheduler = Scheduler.Choose(record.Scheduler, record.UnitFolder, context.Cancellation);
        var task = PeriodicTask.For(context.Store, record.Period, context.Services.Options);
        if (!await scheduler.IsInstalledAsync(task.Name))
            return $"The periodic task {task.Name} is missing or switched off.";

        if (record.Fingerprint != task.GetFingerprint(scheduler))
            return $"The periodic task {task.Name} is stale: the tool has moved, or its settings have changed.";

        var twoRuns = (task.Period * 2) + task.RandomDelay;
        var sinceInstallation = context.Terminal.Now - _files.InstalledAt;
        if (SinceLastRun > twoRuns && sinceInstallation > twoRuns)
            return $"The periodic task {task.Name} is stale: it has missed its last two runs.";

        return null;
    }
}
