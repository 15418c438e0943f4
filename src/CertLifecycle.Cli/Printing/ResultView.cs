using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>Prints what a run or a revocation has done.</summary>
internal static class ResultView
{
    /// <summary>Returns the exit code. The JSON is an object.</summary>
    public static int PrintOne(Terminal terminal, RenewalResult result)
    {
        PrintOutcome(terminal, result);
        if (terminal.IsJson)
            terminal.Print(ToJson(result));

        return result.Succeeded ? ExitCodes.Success : ExitCodes.Failure;
    }

    /// <summary>Returns the exit code. The JSON is an array.</summary>
    public static int PrintAll(Terminal terminal, IReadOnlyList<RenewalResult> results)
    {
        foreach (var result in results)
        {
            var isUneventful =
                result.Outcome == RenewalOutcome.UpToDate && result.Succeeded && result.Warnings.Count == 0;
            if (!isUneventful || results.Count == 1)
                PrintOutcome(terminal, result);
        }

        var upToDate = results.Count(result => result.Outcome == RenewalOutcome.UpToDate);
        var failing = results.Count(result => !result.Succeeded);
        if (terminal.IsJson)
            terminal.Print(new JsonArray([.. results.Select(ToJson)]));
        else if (results.Count != 1)
            terminal.Line($"{results.Count} renewals: {upToDate} up to date, {failing} failing.");

        return failing == 0 ? ExitCodes.Success : ExitCodes.Failure;
    }

    private static void PrintOutcome(Terminal terminal, RenewalResult result)
    {
        if (!terminal.IsJson)
            terminal.Line($"{result.Id}: {Describe(result)}", ToneOf(result));

        foreach (var error in result.Errors)
            terminal.Error($"{result.Id}: {error.Message}");
        foreach (var warning in result.Warnings)
            terminal.Warn($"{result.Id}: {warning}");
    }

    private static Tone ToneOf(RenewalResult result)
    {
        if (!result.Succeeded)
            return Tone.Bad;

        return result.Outcome == RenewalOutcome.Issued ? Tone.Good : Tone.Plain;
    }

    private static string Describe(RenewalResult result) =>
        result.Outcome switch
        {
            RenewalOutcome.Pending => DescribePending(result),
            RenewalOutcome.Reused => "a recent certificate was used again. --nocache orders a new one.",
            RenewalOutcome.Paused => "paused. 'show' says what it needs, and 'resume' continues it.",
            RenewalOutcome.Revoked when result.NextRunAt is null => "revoked, and paused",
            RenewalOutcome.Revoked => "revoked. The next run replaces the certificate, unless you cancel the renewal.",
            RenewalOutcome.BackingOff or RenewalOutcome.Deferred when result.NextRunAt is not null =>
                $"{Format.Words(result.Outcome)} until {Format.Time(result.NextRunAt)}",
            var other => Format.Words(other),
        };

    private static string DescribePending(RenewalResult result)
    {
        var references = string.Concat(result.Pending.Select(request => $" {request.Reference}".TrimEnd()));
        return $"pending{references}. 'automate routine' collects the certificate.";
    }

    private static JsonObject ToJson(RenewalResult result)
    {
        var errors = result.Errors.Select(error => new JsonObject
        {
            ["kind"] = Format.CamelCase(error.Kind),
            ["message"] = error.Message,
        });
        return new JsonObject
        {
            ["id"] = result.Id,
            ["outcome"] = Format.CamelCase(result.Outcome),
            ["reason"] = result.Reason is { } reason ? Format.CamelCase(reason) : null,
            ["errors"] = new JsonArray([.. errors]),
            ["warnings"] = Format.JsonList(result.Warnings),
            ["pending"] = Format.JsonList(result.Pending.Select(request => request.Reference ?? "")),
            ["nextRunAt"] = Format.Timestamp(result.NextRunAt),
        };
    }
}
