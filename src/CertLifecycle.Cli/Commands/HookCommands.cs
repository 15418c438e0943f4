using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The commands under <c>hooks</c>.</summary>
internal static class HookCommands
{
    private const int MaxDocumentBytes = 4 * 1024 * 1024;

    public static async Task<int> ShowAsync(Call call)
    {
        await call.OpenAsync();
        call.Terminal.Print(JsonNode.Parse(await call.Get<IHookDocumentManager>().GetJsonAsync(call.Cancellation))!);
        return Program.Success;
    }

    public static async Task<int> SetAsync(Call call)
    {
        var file = call.Flags.Operand
            ?? throw new UsageException("Name the file with the hook document, or - for the standard input.");
        var json =
            file == "-"
                ? await ReadInputAsync(call)
                : await TextFile.ReadAsync(file, MaxDocumentBytes, "the hook document", call.Cancellation);
        await call.OpenAsync();
        await call.Get<IHookDocumentManager>().ReplaceJsonAsync(json, Call.Caller, call.Cancellation);
        var isOn = (await call.Get<IHookDocumentManager>().GetAsync(call.Cancellation)).Enabled;
        call.Terminal.Result(
            new JsonObject { ["outcome"] = "saved", ["enabled"] = isOn },
            $"The hook document is saved{(isOn ? "" : ", and switched off until it has \"enabled\": true")}."
        );
        return Program.Success;
    }

    public static async Task<int> TestAsync(Call call)
    {
        var hook = call.Flags.Operand
            ?? throw new UsageException("Name the hook, by its id or its place, such as hooks[0].");
        await call.OpenAsync();
        return Print(
            call.Terminal,
            await call.Get<IHookManager>().TestAsync(hook, call.Flags.Get(Flags.Domain), Call.Caller, call.Cancellation)
        );
    }

    public static async Task<int> RunAsync(Call call)
    {
        var domain = call.Flags.Operand ?? call.Flags.Require(Flags.Domain);
        await call.OpenAsync();
        return Print(call.Terminal, await call.Get<IHookManager>().RunAsync(domain, Call.Caller, call.Cancellation));
    }

    public static async Task<int> HistoryAsync(Call call)
    {
        var query = new HookHistoryQuery
        {
            RenewalId = call.Flags.Get(Flags.Id),
            Domain = call.Flags.Get(Flags.Domain),
            Limit = (int)(call.Flags.Number(Flags.Limit, 1, 1000) ?? 50),
        };
        await call.OpenAsync();
        var runs = await call.Get<IHookManager>().GetHistoryAsync(query, call.Cancellation);
        if (call.Terminal.IsJson)
        {
            call.Terminal.Print(ToJson(runs));
        }
        else
        {
            call.Terminal.Table(
                ["TIME", "DOMAIN", "HOOK", "EVENT", "BY", "RESULT"],
                runs.Select(run =>
                    (
                        (string[])
                            [
                                Views.Minute(run.At),
                                run.Domain,
                                Label(run),
                                Views.Words(run.Event),
                                run.TriggeredBy,
                                Text.Excerpt(run.Error ?? "ok", 80),
                            ],
                        run.Succeeded ? Tone.Plain : Tone.Bad
                    )
                )
            );
        }
        return Program.Success;
    }

    private static async Task<string> ReadInputAsync(Call call)
    {
        try
        {
            return Encoding.UTF8.GetString(
                TextFile.ToUtf8(
                    await BoundedRead.ToEndAsync(Console.OpenStandardInput(), MaxDocumentBytes, call.Cancellation)
                        ?? throw new FormatException("It is larger than 4 MiB.")
                )
            );
        }
        catch (FormatException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The standard input cannot be read. {exception.Message}"
            );
        }
    }

    private static string Label(HookRun run) => $"{run.HookId} {run.Part}".Trim();

    private static JsonNode ToJson(IReadOnlyList<HookRun> runs) =>
        JsonSerializer.SerializeToNode(runs, ToolJson.Default.IReadOnlyListHookRun)!;

    private static int Print(Terminal terminal, HookRunSummary summary)
    {
        if (summary.Error is { } error)
            throw new CertLifecycleException(ErrorKind.Configuration, $"{error}.");
        if (terminal.IsJson)
            terminal.Print(ToJson(summary.Runs));
        foreach (var run in summary.Runs)
        {
            foreach (
                var line in terminal.IsJson
                    ? []
                    : $"{run.Output}\n{run.ErrorOutput}"
                        .Split('\n', StringSplitOptions.RemoveEmptyEntries)
                        .Select(line => $"  {line}")
                        .Prepend($"{Label(run)} for {run.Domain}: {(run.Succeeded ? "ok" : "failed")}")
            )
            {
                terminal.Line(line);
            }
            if (run.Error is not null)
                terminal.Complain($"{Label(run)}: {run.Error}");
        }
        return summary.Succeeded ? Program.Success : Program.Failure;
    }
}
