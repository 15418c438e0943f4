using System.Text.Json;

namespace CertLifecycle.Cli;

/// <summary>The command <c>import</c>.</summary>
internal static class ImportCommand
{
    public static async Task<int> RunAsync(CommandContext context)
    {
        var terminal = context.Terminal;
        var source = Arguments.ExpandHome(context.Arguments.Require(Flags.From));
        var options = ReadOptions(context.Arguments, terminal);

        var manager = await context.OpenAsync();
        var importer = new RenewalImporter(manager, context.Services.AcmeAccounts);
        var report = await importer.ImportAsync(source, options, context.Cancellation);

        if (terminal.IsJson)
            terminal.Print(JsonSerializer.SerializeToNode(report, ToolJson.Default.ImportReport)!);
        else
            PrintReport(terminal, report, options.DryRun);

        if (options.Validators.Count > 0 || options.AcmeDirectory is not null)
            WarnOfIgnoredFlags(terminal, report);

        var failures = report.Entries.Where(entry => entry.Outcome == ImportOutcome.Failed).ToList();
        foreach (var failure in failures)
            terminal.Error(failure.Needs[0]);

        return failures.Count > 0 ? ExitCodes.Failure : ExitCodes.Success;
    }

    private static ImportOptions ReadOptions(Arguments arguments, Terminal terminal)
    {
        var iisConfig = arguments.FullPath(Flags.IisConfig);
        if (iisConfig is not null && !File.Exists(iisConfig))
            throw new UsageException($"{Flags.IisConfig} names '{iisConfig}', which does not exist. Correct the path.");

        return new ImportOptions
        {
            DryRun = arguments.Has(Flags.DryRun),
            AcmeDirectory = IssuerFlags.ReadDirectory(arguments),
            Validators = ValidatorFlags.Read(arguments),
            IisConfigFile = iisConfig,
            Progress = new ProgressLines(terminal, arguments.Has(Flags.Verbose)),
        };
    }

    private static void WarnOfIgnoredFlags(Terminal terminal, ImportReport report)
    {
        foreach (var entry in report.Entries)
        {
            if (entry.Outcome == ImportOutcome.AlreadyImported && entry.Needs.Count > 0)
            {
                terminal.Warn(
                    $"{entry.Id} was imported before, so these flags do not change it. "
                        + $"Use: certlifecycle edit --id {entry.Id}, which takes the same ways of validating."
                );
            }
        }
    }

    private static void PrintReport(Terminal terminal, ImportReport report, bool isDryRun)
    {
        foreach (var entry in report.Entries)
            PrintEntry(terminal, entry, isDryRun);

        terminal.Line();
        foreach (var advice in report.Advice)
            terminal.Line(advice);

        if (report.Entries.Any(entry => entry.Id is not null && entry.Needs.Count > 0))
        {
            terminal.Line(
                "A paused renewal is not renewed. "
                    + "Supply what it needs with 'certlifecycle edit', and then run 'certlifecycle resume'."
            );
        }

        terminal.Line(
            isDryRun
                ? "This was a dry run, so nothing was stored."
                : "To have them renewed here, run 'certlifecycle automate create-periodic-task' once for this store."
        );
    }

    private static void PrintEntry(Terminal terminal, ImportEntry entry, bool isDryRun)
    {
        var outcome = entry.Outcome == ImportOutcome.Paused ? "imported, paused" : Format.Words(entry.Outcome);
        if (isDryRun && entry.Outcome is ImportOutcome.Imported or ImportOutcome.Paused)
            outcome = $"would be {outcome}";

        terminal.Line($"{entry.Id ?? entry.Source}: {outcome}", ToneOf(entry.Outcome));
        Rows("carried over", entry.CarriedOver);
        Rows("left out", entry.LeftOut);

        // A failed entry has its cause in Needs, which is printed as an error.
        if (entry.Outcome != ImportOutcome.Failed)
            Rows("to supply", entry.Needs);

        void Rows(string label, IEnumerable<string> lines)
        {
            foreach (var line in lines)
                terminal.Line($"  {label, -13} {line}");
        }
    }

    private static Tone ToneOf(ImportOutcome outcome) =>
        outcome switch
        {
            ImportOutcome.Imported => Tone.Good,
            ImportOutcome.Paused => Tone.Warning,
            ImportOutcome.Failed => Tone.Bad,
            _ => Tone.Strong,
        };
}
