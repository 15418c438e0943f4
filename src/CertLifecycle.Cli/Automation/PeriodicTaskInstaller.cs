namespace CertLifecycle.Cli;

/// <summary>Installs a store's periodic task, and keeps its period short enough.</summary>
internal sealed class PeriodicTaskInstaller(CommandContext context)
{
    private readonly Terminal _terminal = context.Terminal;
    private readonly StoreLocation _store = context.Store;
    private readonly PeriodicTaskFiles _files = new(context.Store);

    /// <summary>Also removes the task from another scheduler that had it before.</summary>
    /// <returns>The message for the user.</returns>
    public async Task<string> InstallAsync(
        Scheduler scheduler,
        PeriodicTask task,
        string period,
        string? unitFolder,
        bool isPeriodChosen
    )
    {
        var previous = await _files.ReadRecordAsync(context.Cancellation);
        await scheduler.InstallAsync(task);

        if (previous?.Scheduler is not null && previous.Scheduler != scheduler.Kind)
            await SchedulerOf(previous).RemoveAsync(task.Name);

        _files.RecordInstallation(
            new PeriodicTaskRecord(scheduler.Kind, period, unitFolder, task.GetFingerprint(scheduler))
            {
                IsPeriodChosen = isPeriodChosen,
            }
        );
        return $"The periodic task {task.Name} is installed ({scheduler.Kind}, {period}).";
    }

    /// <summary>Installs a task after the first enrollment, unless --store or --notaskscheduler was given.</summary>
    public async Task AfterEnrollmentAsync(RenewalStatus renewal)
    {
        var need = PeriodNeed.Of([renewal]);
        var check = new PeriodicTaskCheck(context);
        var hasRecord = await _files.ReadRecordAsync(context.Cancellation) is not null;
        if (hasRecord || context.Arguments.Has(Flags.NoTask))
        {
            await FitPeriodAsync(need);
            await check.WarnOnTerminalAsync(need: null);
            return;
        }

        if (_store.IsExplicit)
        {
            _terminal.Note($"To have it renewed in time, run once: {check.InstallCommandLine()}");
            await FitPeriodAsync(need);
            return;
        }

        try
        {
            var period = need?.PeriodText ?? PeriodicTask.DefaultPeriod;
            var scheduler = Scheduler.Choose(kind: null, unitFolder: null, context.Cancellation);
            var task = PeriodicTask.For(_store, period, context.Services.Options);
            _terminal.Note(await InstallAsync(scheduler, task, period, unitFolder: null, isPeriodChosen: false));
            WarnOfLimitations(scheduler, task);
        }
        catch (Exception exception) when (PeriodicTaskCheck.IsExpected(exception))
        {
            _terminal.Warn($"No periodic task was created, so nothing renews the certificate yet. {exception.Message}");
        }
    }

    /// <summary>Has the task run more often if a new certificate needs that, or else says so.</summary>
    public async Task FitPeriodAsync(PeriodNeed? need)
    {
        if (need is null)
            return;

        var check = new PeriodicTaskCheck(context);
        try
        {
            if (await check.FindSlownessAsync(need) is not { } slowness)
                return;

            var record = await _files.ReadRecordAsync(context.Cancellation);
            var mayChange =
                record is { Period: not null, IsPeriodChosen: false } && !context.Arguments.Has(Flags.NoTask);
            if (!mayChange)
            {
                _terminal.Warn(slowness.ToString());
                return;
            }

            var task = PeriodicTask.For(_store, need.PeriodText, context.Services.Options);
            var message = await InstallAsync(
                SchedulerOf(record!),
                task,
                need.PeriodText,
                record!.UnitFolder,
                isPeriodChosen: false
            );
            _terminal.Note($"{need} {message}");
        }
        catch (Exception exception) when (PeriodicTaskCheck.IsExpected(exception))
        {
            _terminal.Warn($"{need} The periodic task could not be changed. {exception.Message}");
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

    private Scheduler SchedulerOf(PeriodicTaskRecord record) =>
        Scheduler.Choose(record.Scheduler, record.UnitFolder, context.Cancellation);
}
