using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The commands under <c>hooks</c>.</summary>
internal static class HookCommands
{
    private const int MaxDocumentBytes = 4 * 1024 * 1024;
    private const int DefaultHistoryRows = 50;
    private const int MaxHistoryRows = 1000;
    private const int MaxResultWidth = 80;

    public static async Task<int> ShowAsync(CommandContext context)
    {
        await context.OpenAsync();
        var json = await context.Services.HookDocument.GetJsonAsync(context.Cancellation);
        context.Terminal.Print(JsonNode.Parse(json)!);
        return ExitCodes.Success;
    }

    public static async Task<int> SetAsync(CommandContext context)
    {
        var file = context.Arguments.Operand
            ?? throw new UsageException("Name the file with the hook document, or - for the standard input.");
        var json =
            file == "-"
                ? await ReadStandardInputAsync(context.Cancellation)
                : await TextFile.ReadAsync(
                    Arguments.ExpandHome(file),
                    MaxDocumentBytes,
                    "the hook document",
                    context.Cancellation
                );

        await context.OpenAsync();
        await context.Services.HookDocument.ReplaceJsonAsync(json, CommandContext.Caller, context.Cancellation);
        var saved = await context.Services.HookDocument.GetAsync(context.Cancellation);

        var message = saved.Enabled
            ? "The hook document is saved."
            : "The hook document is saved, and switched off until it has \"enabled\": true.";
        context.Terminal.Result(new JsonObject { ["outcome"] = "saved", ["enabled"] = saved.Enabled }, message);
        return ExitCodes.Success;
    }

    public static async Task<int> TestAsync(CommandContext context)
    {
        var hook = context.Arguments.Operand
            ?? throw new UsageException("Name the hook, by its id or its place, such as hooks[0].");

        await context.OpenAsync();
        var domain = context.Arguments.Get(Flags.Domain);
        var summary = await context.Services.Hooks.TestAsync(hook, domain, CommandContext.Caller, context.Cancellation);
        return PrintSummary(context.Terminal, summary);
    }

    public static async Task<int> RunAsync(CommandContext context)
    {
        var domain = context.Arguments.Operand ?? context.Arguments.Require(Flags.Domain);

        await context.OpenAsync();
        var summary = await context.Services.Hooks.RunAsync(domain, CommandContext.Caller, context.Cancellation);
        return PrintSummary(context.Terminal, summary);
    }

    public static async Task<int> HistoryAsync(CommandContext context)
    {
        var query = new HookHistoryQuery
        {
            RenewalId = context.Arguments.Get(Flags.Id),
            Domain = context.Arguments.Get(Flags.Domain),
            Limit = (int)(context.Arguments.Number(Flags.Limit, 1, MaxHistoryRows) ?? DefaultHistoryRows),
        };

        await context.OpenAsync();
        var runs = await context.Services.Hooks.GetHistoryAsync(query, context.Cancellation);
        if (context.Terminal.IsJson)
            context.Terminal.Print(ToJson(runs));
        else
            context.Terminal.Table(["TIME", "DOMAIN", "HOOK", "EVENT", "BY", "RESULT"], runs.Select(ToRow));

        return ExitCodes.Success;
    }

    private static async Task<string> ReadStandardInputAsync(CancellationToken cancellationToken)
    {
        try
        {
            var bytes = await BoundedRead.ToEndAsync(Console.OpenStandardInput(), MaxDocumentBytes, cancellationToken)
                ?? throw new FormatException("It is larger than 4 MiB.");
            return Encoding.UTF8.GetString(TextFile.ToUtf8(bytes));
        }
        catch (FormatException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The standard input cannot be read. {exception.Message}"
            );
        }
    }

    /// <summary>Returns the exit code.</summary>
    private static int PrintSummary(Terminal terminal, HookRunSummary summary)
    {
        if (summary.Error is { } error)
            throw new CertLifecycleException(ErrorKind.Configuration, $"{error}.");

        if (terminal.IsJson)
            terminal.Print(ToJson(summary.Runs));

        foreach (var run in summary.Runs)
        {
            if (!terminal.IsJson)
                PrintRun(terminal, run);
            if (run.Error is not null)
                terminal.Error($"{Label(run)}: {run.Error}");
        }

        return summary.Succeeded ? ExitCodes.Success : ExitCodes.Failure;
    }

    private static void PrintRun(Terminal terminal, HookRun run)
    {
        var outcome = run.Succeeded ? "ok" : "failed";
        terminal.Line($"{Label(run)} for {run.Domain}: {outcome}");

        var output = $"{run.Output}\n{run.ErrorOutput}";
        foreach (var line in output.Split('\n', StringSplitOptions.RemoveEmptyEntries))
            terminal.Line($"  {line}");
    }

    private static TableRow ToRow(HookRun run)
    {
        var result = Text.Excerpt(run.Error ?? "ok", MaxResultWidth);
        return new TableRow(
            [Format.Time(run.At), run.Domain, Label(run), Format.Words(run.Event), run.TriggeredBy, result],
            run.Succeeded ? Tone.Plain : Tone.Bad
        );
    }

    private static string Label(HookRun run) => $"{run.HookId} {run.Part}".Trim();

    private static JsonNode ToJson(IReadOnlyList<HookRun> runs) =>
        JsonSerializer.SerializeToNode(runs, ToolJson.Default.IReadOnlyListHookRun)!;
}
