namespace CertLifecycle.Cli;

/// <summary>Installs a store's periodic task, and checks that it still runs.</summary>
internal sealed class PeriodicTaskInstaller(CommandContext context)
{
    // Without a task of ours, the user may have scheduled the routine some other way.
    private static readonly TimeSpan MaxIdleWithoutTask = TimeSpan.FromDays(2);

    private readonly Terminal _terminal = context.Terminal;
    private readonly StoreLocation _store = context.Store;
    private readonly PeriodicTaskFiles _files = new(context.Store);

    /// <summary>Also removes the task from another scheduler that had it before.</summary>
    /// <returns>The message for the user.</returns>
    public async Task<string> InstallAsync(Scheduler scheduler, PeriodicTask task, string period, string? unitFolder)
    {
        var previous = await _files.ReadRecordAsync(context.Cancellation);
        await scheduler.InstallAsync(task);

        if (previous?.Scheduler is not null && previous.Scheduler != scheduler.Kind)
            await SchedulerOf(previous).RemoveAsync(task.Name);

        _files.RecordInstallation(
            new PeriodicTaskRecord(scheduler.Kind, period, unitFolder, Fingerprint(scheduler, task))
        );
        return $"The periodic task {task.Name} is installed ({scheduler.Kind}, {period}).";
    }

    /// <summary>Installs a daily task after the first enrollment, unless --store was given.</summary>
    public async Task AfterEnrollmentAsync()
    {
        if (await _files.ReadRecordAsync(context.Cancellation) is not null)
        {
            await WarnIfUnscheduledAsync();
            return;
        }

        if (_store.IsExplicit)
        {
            _terminal.Note($"To have it renewed in time, run once: {InstallCommandLine()}");
            return;
        }

        try
        {
            var scheduler = Scheduler.Choose(kind: null, unitFolder: null, context.Cancellation);
            var task = PeriodicTask.For(_store, PeriodicTask.DefaultPeriod, context.Services.Options);
            var message = await InstallAsync(scheduler, task, PeriodicTask.DefaultPeriod, unitFolder: null);
            _terminal.Note(message);
            WarnOfLimitations(scheduler, task);
        }
        catch (Exception exception) when (IsExpected(exception))
        {
            _terminal.Warn($"No periodic task was created, so nothing renews the certificate yet. {exception.Message}");
        }
    }

    public async Task WarnIfUnscheduledAsync()
    {
        if (!_terminal.IsInteractive || context.Arguments.Has(Flags.NoTask))
            return;

        try
        {
            if (await FindProblemAsync() is { } problem)
                _terminal.Warn($"{problem} Run: {InstallCommandLine()}");
        }
        catch (Exception exception) when (IsExpected(exception))
        {
            _terminal.Warn($"The periodic task cannot be checked. {exception.Message}");
        }
    }

    /// <summary>Warns of whatever could keep this task from renewing in time.</summary>
    public void WarnOfLimitations(Scheduler scheduler, PeriodicTask task)
    {
        if (context.Services.Options.StoreKey?.StartsWith("env:", StringComparison.OrdinalIgnoreCase) == true)
        {
            _terminal.Warn(
                "The task does not get the store's key from this shell. Put it into a private file, "
                    + $"and \"StoreKey\": \"file:PATH\" into {SettingsFile.PathIn(_store.Folder)}."
            );
        }

        var losesPassword = _store.DatabaseUrl?.Length > _store.ToString().Length;
        if (losesPassword)
            _terminal.Warn("The task's command line has no database password. Put that into the user's .pgpass file.");

        if (scheduler is SystemdScheduler && !Environment.IsPrivilegedProcess)
        {
            _terminal.Warn(
                "A user's timer runs only while that user is logged in, unless you run: loginctl enable-linger"
            );
        }

        if (task.Period.TotalDays > 1)
        {
            _terminal.Warn(
                "With so long a period, a short-lived certificate expires between two runs, "
                    + "and a failure is retried late."
            );
        }
    }

    private async Task<string?> FindProblemAsync()
    {
        var sinceLastRun = _terminal.Now - _files.LastRunAt;
        var record = await _files.ReadRecordAsync(context.Cancellation);
        if (record?.Period is null)
        {
            var runsAnyway = sinceLastRun < MaxIdleWithoutTask;
            return runsAnyway ? null : "The periodic task is missing, so nothing renews these certificates.";
        }

        var scheduler = SchedulerOf(record);
        var task = PeriodicTask.For(_store, record.Period, context.Services.Options);
        if (!await scheduler.IsInstalledAsync(task.Name))
            return $"The periodic task {task.Name} is missing or switched off.";
        if (record.Fingerprint != Fingerprint(scheduler, task))
            return $"The periodic task {task.Name} is stale: the tool has moved, or its settings have changed.";

        var twoRuns = (task.Period * 2) + task.RandomDelay;
        var sinceInstallation = _terminal.Now - _files.InstalledAt;
        if (sinceLastRun > twoRuns && sinceInstallation > twoRuns)
            return $"The periodic task {task.Name} is stale: it has missed its last two runs.";

        return null;
    }

    private Scheduler SchedulerOf(PeriodicTaskRecord record) =>
        Scheduler.Choose(record.Scheduler, record.UnitFolder, context.Cancellation);

    private string InstallCommandLine()
    {
        const string Command = "certlifecycle automate create-periodic-task";
        if (!_store.IsExplicit)
            return Command;

        var quotedStore = OperatingSystem.IsWindows() ? $"\"{_store}\"" : ShellQuote.Posix(_store.ToString());
        return $"{Command} {Flags.Store} {quotedStore}";
    }

    private static string Fingerprint(Scheduler scheduler, PeriodicTask task) =>
        Hashes.Short(
            $"{scheduler.Kind} {string.Join(' ', task.Command)} {task.Start} {task.RandomDelay} {task.TimeLimit}"
        );

    private static bool IsExpected(Exception exception) =>
        exception is CertLifecycleException or UsageException or IOException or UnauthorizedAccessException;
}
