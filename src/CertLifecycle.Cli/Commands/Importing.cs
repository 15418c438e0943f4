using System.Text.Json;

namespace CertLifecycle.Cli;

/// <summary>The command <c>import</c>.</summary>
internal static class Importing
{
    public static async Task<int> RunAsync(Call call)
    {
        var flags = call.Flags;
        var terminal = call.Terminal;
        var steps = new FlagSteps(call.Flags, call.Cancellation);
        var from = flags.Require(Flags.From);
        var isDry = flags.Has(Flags.DryRun);
        if (flags.Path(Flags.IisConfig) is { } config && !File.Exists(config))
            throw new UsageException($"{Flags.IisConfig} names '{config}', which does not exist. Correct the path.");
        var options = new ImportOptions
        {
            DryRun = isDry,
            AcmeDirectory = steps.Directory(),
            Validators = steps.Validators(),
            IisConfigFile = flags.Path(Flags.IisConfig),
            Progress = new ProgressLines(terminal, flags.Has(Flags.Verbose)),
        };
        var report = await new RenewalImporter(await call.OpenAsync(), call.Get<IAcmeAccountManager>()).ImportAsync(
            from,
            options,
            call.Cancellation
        );

        if (terminal.IsJson)
            terminal.Print(JsonSerializer.SerializeToNode(report, ToolJson.Default.ImportReport)!);
        else
            Print(terminal, report, isDry);
        foreach (
            var earlier in report.Entries.Where(entry =>
                entry is { Outcome: ImportOutcome.AlreadyImported, Needs: [_, ..] }
                && (options.Validators.Count > 0 || options.AcmeDirectory is not null)
            )
        )
        {
            terminal.Warn(
                $"{earlier.Id} was imported before, so these flags do not change it. Use: certlifecycle edit --id {earlier.Id}, which takes the same ways of validating."
            );
        }
        foreach (var failed in report.Entries.Where(entry => entry.Outcome == ImportOutcome.Failed))
            terminal.Complain(failed.Needs[0]);
        return report.Entries.Any(entry => entry.Outcome == ImportOutcome.Failed) ? Program.Failure : Program.Success;
    }

    private static void Print(Terminal terminal, ImportReport report, bool isDry)
    {
        foreach (var entry in report.Entries)
        {
            var outcome = entry.Outcome == ImportOutcome.Paused ? "imported, paused" : Views.Words(entry.Outcome);
            terminal.Line(
                $"{entry.Id ?? entry.Source}: {(isDry && entry.Outcome < ImportOutcome.AlreadyImported ? "would be " : "")}{outcome}",
                tone: entry.Outcome switch
                {
                    ImportOutcome.Imported => Tone.Good,
                    ImportOutcome.Paused => Tone.Doubtful,
                    ImportOutcome.Failed => Tone.Bad,
                    _ => Tone.Strong,
                }
            );
            foreach (
                var (label, lines) in new[]
                {
                    ("carried over", entry.CarriedOver),
                    ("left out", entry.LeftOut),
                    ("to supply", entry.Outcome == ImportOutcome.Failed ? [] : entry.Needs),
                }
            )
            {
                lines.ToList().ForEach(line => terminal.Line($"  {label, -13} {line}"));
            }
        }
        terminal.Line();
        report.Advice.ToList().ForEach(advice => terminal.Line(advice));
        if (report.Entries.Any(entry => entry.Id is not null && entry.Needs.Count > 0))
        {
            terminal.Line(
                "A paused renewal is not renewed. Supply what it needs with 'certlifecycle edit', and then run 'certlifecycle resume'."
            );
        }
        terminal.Line(
            isDry
                ? "This was a dry run, so nothing was stored."
                : "To have them renewed here, run 'certlifecycle automate create-periodic-task' once for this store."
        );
    }
}
