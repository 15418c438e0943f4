using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The commands under <c>automate</c>.</summary>
internal static class TaskCommands
{
    public static async Task<int> RoutineAsync(CommandContext context)
    {
        await context.OpenExistingAsync();
        var nextRunIn = await new PeriodicTaskCheck(context).EstimateNextRunAsync();
        var exitCode = await RenewalCommands.RenewAsync(context, nextRunIn);

        // A run by hand does not show that anything is scheduled.
        if (context.Terminal.IsInteractive)
            return exitCode;

        try
        {
            new PeriodicTaskFiles(context.Store).RecordRun();
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            context.Terminal.Warn($"The time of this run is not recorded. {exception.Message}");
        }

        return exitCode;
    }

    public static async Task<int> CreateAsync(CommandContext context)
    {
        var arguments = context.Arguments;
        var printsOnly = arguments.Has(Flags.Print);
        if (arguments.Has(Flags.Remove) && printsOnly)
            throw new UsageException($"Give {Flags.Print} or {Flags.Remove}, not both.");
        if (arguments.Has(Flags.Remove))
            return await RemoveAsync(context);

        // The task takes its times from the options, which the engine checks at its first call.
        var manager = await context.OpenAsync();
        var need = PeriodNeed.Of(await manager.ListAsync(filter: null, context.Cancellation));

        var period = arguments.Operand ?? need?.PeriodText ?? PeriodicTask.DefaultPeriod;
        var unitFolder = arguments.FullPath(Flags.UnitFolder);
        var scheduler = Scheduler.Choose(arguments.Get(Flags.Scheduler), unitFolder, context.Cancellation);
        var task = PeriodicTask.For(context.Store, period, context.Services.Options);
        var files = scheduler.Render(task);
        var json = new JsonObject
        {
            ["name"] = task.Name,
            ["scheduler"] = scheduler.Kind,
            ["installed"] = !printsOnly,
            ["files"] = new JsonObject(files.Select(file => KeyValuePair.Create(file.Name, (JsonNode?)file.Content))),
        };

        var installer = new PeriodicTaskInstaller(context);
        installer.WarnOfLimitations(scheduler, task);
        if (!printsOnly)
        {
            var message = await installer.InstallAsync(
                scheduler,
                task,
                period,
                unitFolder,
                isPeriodChosen: arguments.Operand is not null
            );
            context.Terminal.Result(json, message);
            await installer.FitPeriodAsync(need);
            await new TimerEnvironment(context).WarnAsync(filter: null);
        }
        else if (context.Terminal.IsJson)
        {
            context.Terminal.Print(json);
        }
        else
        {
            context.Terminal.Out.Write(Concatenate(files));
        }

        return ExitCodes.Success;
    }

    public static async Task<int> RemoveAsync(CommandContext context)
    {
        var name = PeriodicTask.NameFor(context.Store);
        var files = new PeriodicTaskFiles(context.Store);
        var record = await files.ReadRecordAsync(context.Cancellation);
        var kind = context.Arguments.Get(Flags.Scheduler) ?? record?.Scheduler;
        var unitFolder = context.Arguments.FullPath(Flags.UnitFolder) ?? record?.UnitFolder;

        await Scheduler.Choose(kind, unitFolder, context.Cancellation).RemoveAsync(name);
        files.RecordRemoval();

        var json = new JsonObject { ["name"] = name, ["installed"] = false };
        context.Terminal.Result(json, $"There is no periodic task {name} any more.");
        return ExitCodes.Success;
    }

    private static string Concatenate(IReadOnlyList<TaskFile> files)
    {
        if (files.Count == 1)
            return files[0].Content;

        return string.Join('\n', files.Select(file => $"# {file.Name}\n{file.Content}"));
    }
}
