using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The command <c>doctor</c>: the library's diagnosis as a timer's run would fare, and that of the timer.</summary>
internal static class DoctorCommand
{
    public static async Task<int> RunAsync(CommandContext context)
    {
        var filter = context.Arguments.Filter();
        var manager = await context.OpenExistingAsync();
        var renewals = await manager.ListAsync(filter, context.Cancellation);
        if (renewals.Count == 0 && filter is not null)
            throw context.NoRenewalMatches();

        // An application renews its own certificates, in an environment that the tool does not know.
        var isForTimer = renewals.Any(renewal => renewal.Owner is null);
        var timer = new TimerEnvironment(context);
        var options = new DiagnosisOptions { Filter = filter, Environment = isForTimer ? timer.Variables : null };
        var diagnosis = await context.Services.Doctor.DiagnoseAsync(options, context.Cancellation);

        List<Finding> findings = [.. timer.Complete(diagnosis.Findings, renewals)];
        if (isForTimer && await new PeriodicTaskCheck(context).RunAsync(PeriodNeed.Of(renewals)) is { } task)
            findings.Add(task);

        diagnosis = diagnosis with { Findings = [.. findings.OrderByDescending(finding => finding.Severity)] };
        if (context.Terminal.IsJson)
            context.Terminal.Print(ToJson(diagnosis));
        else
            Print(context.Terminal, diagnosis, renewals.Count);

        return diagnosis.WouldFail ? ExitCodes.Failure : ExitCodes.Success;
    }

    private static JsonObject ToJson(Diagnosis diagnosis)
    {
        var findings = diagnosis.Findings.Select(finding => new JsonObject
        {
            ["severity"] = Format.CamelCase(finding.Severity),
            ["check"] = finding.Check,
            ["id"] = finding.RenewalId,
            ["message"] = Terminal.WithHints(finding.Message),
            ["fix"] = Terminal.WithHints(finding.Fix),
        });
        return new JsonObject
        {
            ["findings"] = new JsonArray([.. findings]),
            ["notes"] = Format.JsonList(diagnosis.Notes.Select(Terminal.WithHints)),
        };
    }

    private static void Print(Terminal terminal, Diagnosis diagnosis, int renewalCount)
    {
        // What is wrong with a CA is the same for all its renewals.
        var groups = diagnosis
            .Findings.GroupBy(finding => finding with { RenewalId = null }, finding => finding.RenewalId)
            .ToList();
        foreach (var group in groups)
        {
            var finding = group.Key;
            var subject = Text.Excerpt(string.Join(", ", group.Select(id => id ?? "the store")));
            terminal.Line(
                $"{Format.Words(finding.Severity)}: {subject} ({finding.Check})",
                finding.Severity == FindingSeverity.Error ? Tone.Bad : Tone.Warning
            );
            terminal.Line($"  {Terminal.WithHints(finding.Message)}");
            terminal.Line($"  Fix: {Terminal.WithHints(finding.Fix)}");
            terminal.Line();
        }

        foreach (var note in diagnosis.Notes)
            terminal.Line($"note: {Terminal.WithHints(note)}");

        var errors = groups.Count(group => group.Key.Severity == FindingSeverity.Error);
        var verdict =
            groups.Count == 0
                ? "nothing found"
                : $"{Count(errors, "error")}, {Count(groups.Count - errors, "warning")}";
        terminal.Line($"{Count(renewalCount, "renewal")} checked: {verdict}.", Tone.Strong);
    }

    private static string Count(int count, string noun) => count == 1 ? $"1 {noun}" : $"{count} {noun}s";
}
