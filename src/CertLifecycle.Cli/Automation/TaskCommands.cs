using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The commands under <c>automate</c>, and the watch on whether anything runs the routine.</summary>
internal static class TaskCommands
{
    public static async Task<int> RoutineAsync(Call call)
    {
        var exitCode = await RenewalCommands.RenewAsync(call);
        try
        {
            if (!call.Terminal.IsInteractive)
                StoreFiles.Replace(PathOf(call, "last-run"), "");
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            call.Terminal.Warn($"The time of this run is not recorded. {exception.Message}");
        }
        return exitCode;
    }

    public static async Task<int> CreateAsync(Call call)
    {
        if (call.Flags.Has(Flags.Remove))
        {
            return call.Flags.Has(Flags.Print)
                ? throw new UsageException($"Give {Flags.Print} or {Flags.Remove}, not both.")
                : await RemoveAsync(call);
        }
        await call.OpenAsync();

        // The engine checks the options at its first call, and the task takes its times from them.
        await call.Get<IHookManager>().GetHistoryAsync(new() { Limit = 1 }, call.Cancellation);
        var period = call.Flags.Operand ?? "daily";
        var folder = call.Flags.Path(Flags.UnitFolder);
        var scheduler = Scheduler.Choose(call.Flags.Get(Flags.Scheduler), folder, call.Cancellation);
        var task = PeriodicTask.For(call.Store, period, call.Options);
        var files = scheduler.Render(task);
        var json = new JsonObject
        {
            ["name"] = task.Name,
            ["scheduler"] = scheduler.Kind,
            ["installed"] = !call.Flags.Has(Flags.Print),
            ["files"] = new JsonObject(files.Select(file => KeyValuePair.Create(file.Name, (JsonNode?)file.Content))),
        };
        WarnOfGaps(call, scheduler, task);
        if (!call.Flags.Has(Flags.Print))
        {
            call.Terminal.Result(json, await InstallAsync(call, scheduler, task, period, folder));
        }
        else if (call.Terminal.IsJson)
        {
            call.Terminal.Print(json);
        }
        else
        {
            call.Terminal.Out.Write(
                string.Join(
                    '\n',
                    files.Select(file => files.Count > 1 ? $"# {file.Name}\n{file.Content}" : file.Content)
                )
            );
        }
        return Program.Success;
    }

    public static async Task<int> RemoveAsync(Call call)
    {
        var name = PeriodicTask.NameFor(call.Store);
        var note = await ReadNoteAsync(call);
        await Scheduler
            .Choose(
                call.Flags.Get(Flags.Scheduler) ?? note?.String("scheduler"),
                call.Flags.Path(Flags.UnitFolder) ?? note?.String("unitFolder"),
                call.Cancellation
            )
            .RemoveAsync(name);

        // The empty note keeps the next enrollment from creating it again.
        StoreFiles.Replace(PathOf(call, "task"), "{}");
        call.Terminal.Result(
            new JsonObject { ["name"] = name, ["installed"] = false },
            $"There is no periodic task {name} any more."
        );
        return Program.Success;
    }

    public static async Task AfterEnrollmentAsync(Call call)
    {
        if (await ReadNoteAsync(call) is not null)
        {
            await WarnIfUnscheduledAsync(call);
            return;
        }
        if (call.Store.IsExplicit)
        {
            call.Terminal.Note($"To have it renewed in time, run once: {CreateCommand(call)}");
            return;
        }
        try
        {
            var scheduler = Scheduler.Choose(null, null, call.Cancellation);
            var task = PeriodicTask.For(call.Store, "daily", call.Options);
            call.Terminal.Note(await InstallAsync(call, scheduler, task, "daily", null));
            WarnOfGaps(call, scheduler, task);
        }
        catch (Exception exception)
            when (exception is CertLifecycleException or UsageException or IOException or UnauthorizedAccessException)
        {
            call.Terminal.Warn(
                $"No periodic task was created, so nothing renews the certificate yet. {exception.Message}"
            );
        }
    }

    public static async Task WarnIfUnscheduledAsync(Call call)
    {
        if (!call.Terminal.IsInteractive || call.Flags.Has(Flags.NoTask))
            return;
        try
        {
            if (await FindProblemAsync(call) is { } problem)
                call.Terminal.Warn($"{problem} Run: {CreateCommand(call)}");
        }
        catch (Exception exception)
            when (exception is CertLifecycleException or UsageException or IOException or UnauthorizedAccessException)
        {
            call.Terminal.Warn($"The periodic task cannot be checked. {exception.Message}");
        }
    }

    private static async Task<string?> FindProblemAsync(Call call)
    {
        var idle = call.Terminal.Now - File.GetLastWriteTimeUtc(PathOf(call, "last-run"));
        if (await ReadNoteAsync(call) is not { } note || note.String("period") is not { } period)
        {
            return idle < TimeSpan.FromDays(2)
                ? null
                : "The periodic task is missing, so nothing renews these certificates.";
        }

        var scheduler = Scheduler.Choose(note.String("scheduler"), note.String("unitFolder"), call.Cancellation);
        var task = PeriodicTask.For(call.Store, period, call.Options);
        var patience = (task.Period * 2) + task.RandomDelay;
        return !await scheduler.IsInstalledAsync(task.Name)
                ? $"The periodic task {task.Name} is missing or switched off."
            : note.String("content") != Fingerprint(scheduler, task)
                ? $"The periodic task {task.Name} is stale: the tool has moved, or its settings have changed."
            : idle > patience && call.Terminal.Now - File.GetLastWriteTimeUtc(PathOf(call, "task")) > patience
                ? $"The periodic task {task.Name} is stale: it has missed its last two runs."
            : null;
    }

    private static async Task<string> InstallAsync(
        Call call,
        Scheduler scheduler,
        PeriodicTask task,
        string period,
        string? unitFolder
    )
    {
        var earlier = await ReadNoteAsync(call);
        await scheduler.InstallAsync(task);
        if (earlier?.String("scheduler") is { } kind && kind != scheduler.Kind)
            await Scheduler.Choose(kind, earlier.Value.String("unitFolder"), call.Cancellation).RemoveAsync(task.Name);
        StoreFiles.Replace(
            PathOf(call, "task"),
            new JsonObject
            {
                ["scheduler"] = scheduler.Kind,
                ["period"] = period,
                ["unitFolder"] = unitFolder,
                ["content"] = Fingerprint(scheduler, task),
            }.ToJsonString()
        );
        return $"The periodic task {task.Name} is installed ({scheduler.Kind}, {period}).";
    }

    private static void WarnOfGaps(Call call, Scheduler scheduler, PeriodicTask task)
    {
        if (call.Options.StoreKey?.StartsWith("env:", StringComparison.OrdinalIgnoreCase) == true)
        {
            call.Terminal.Warn(
                $"The task does not get the store's key from this shell. Put it into a private file, and \"StoreKey\": \"file:PATH\" into {Path.Combine(call.Store.Folder, "settings.json")}."
            );
        }
        if (call.Store.Database is { } url && url.Length > $"{call.Store}".Length)
        {
            call.Terminal.Warn(
                "The task's command line has no database password. Put that into the user's .pgpass file."
            );
        }
        if (scheduler is Systemd && !Environment.IsPrivilegedProcess)
        {
            call.Terminal.Warn(
                "A user's timer runs only while that user is logged in, unless you run: loginctl enable-linger"
            );
        }
        if (task.Period.TotalDays > 1)
        {
            call.Terminal.Warn(
                "With so long a period, a short-lived certificate expires between two runs, and a failure is retried late."
            );
        }
    }

    private static string CreateCommand(Call call) =>
        $"certlifecycle automate create-periodic-task{(call.Store.IsExplicit ? $" {Flags.Store} {(OperatingSystem.IsWindows() ? $"\"{call.Store}\"" : ShellQuote.Posix($"{call.Store}"))}" : "")}";

    private static string Fingerprint(Scheduler scheduler, PeriodicTask task) =>
        Hashes.Short(
            $"{scheduler.Kind} {string.Join(' ', task.Command)} {task.Start} {task.RandomDelay} {task.TimeLimit}"
        );

    // Hidden, and by the task's name, since the stores in databases share one folder.
    private static string PathOf(Call call, string ending) =>
        Path.Combine(
            call.Store.Folder,
            call.Store.Database is null ? $".periodic-{ending}" : $".{PeriodicTask.NameFor(call.Store)}-{ending}"
        );

    private static async Task<JsonElement?> ReadNoteAsync(Call call)
    {
        try
        {
            return Json.Parse(
                await TextFile.ReadBytesAsync(
                    PathOf(call, "task"),
                    64 * 1024,
                    "the note on the periodic task",
                    call.Cancellation
                )
            );
        }
        catch (Exception exception) when (exception is CertLifecycleException or JsonException)
        {
            return null;
        }
    }
}
