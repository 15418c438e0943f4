using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;

namespace CertLifecycle.Cli;

/// <summary>How results and lists are printed.</summary>
internal static class Views
{
    public static string Name<TEnum>(TEnum value)
        where TEnum : struct, Enum => JsonNamingPolicy.CamelCase.ConvertName($"{value}");

    public static string Words<TEnum>(TEnum value)
        where TEnum : struct, Enum => JsonNamingPolicy.KebabCaseLower.ConvertName($"{value}").Replace('-', ' ');

    public static string? Stamp(DateTimeOffset? time) =>
        time?.UtcDateTime.ToString("yyyy-MM-dd'T'HH:mm:ss'Z'", CultureInfo.InvariantCulture);

    public static string Minute(DateTimeOffset? time) =>
        time?.UtcDateTime.ToString("yyyy-MM-dd HH:mm 'UTC'", CultureInfo.InvariantCulture) ?? "";

    public static JsonArray List(IEnumerable<string> texts) => [.. texts.Select(text => (JsonNode)text)];

    public static JsonObject ToJson(RenewalStatus status) =>
        new()
        {
            ["id"] = status.Id,
            ["friendlyName"] = status.FriendlyName,
            ["names"] = List(NamesOf(status)),
            ["status"] = Name(status.Condition),
            ["notAfter"] = Stamp(status.NotAfter),
            ["dueAt"] = Stamp(status.DueAt),
        };

    public static string Why(CertificateStatus certificate) =>
        certificate.DueReason switch
        {
            RenewalReason.Age => "its age",
            RenewalReason.RemainingValidity => "days left",
            RenewalReason.Lifetime => "share of its lifetime",
            RenewalReason.CaSchedule => "the CA's schedule",
            var other => Words(other),
        };

    public static void PrintList(Terminal terminal, IReadOnlyList<RenewalStatus> all) =>
        terminal.Table(
            ["ID", "NAME", "STATUS", "DAYS LEFT", "DUE", "WHY"],
            all.Select(status =>
            {
                var first = status.Certificates.MinBy(certificate => certificate.DueAt);
                var now = terminal.Now;
                string[] cells =
                [
                    status.Id,
                    Text.Excerpt(
                        status.FriendlyName == status.Id ? NamesOf(status).FirstOrDefault() ?? "" : status.FriendlyName,
                        40
                    ),
                    Words(status.Condition),
                    status.NotAfter is { } end
                        ? end <= now
                            ? "expired"
                            : $"{(int)(end - now).TotalDays}"
                        : "-",
                    first is null ? "-"
                    : first.DueAt <= now ? "now"
                    : Minute(first.DueAt)[..10],
                    first is null ? "" : Why(first),
                ];
                return (
                    cells,
                    status.NotAfter <= now || status.Condition >= RenewalCondition.NotInstalled ? Tone.Bad
                    : status.Condition == RenewalCondition.Valid ? Tone.Plain
                    : Tone.Doubtful
                );
            })
        );

    /// <summary>Returns the exit code. With <paramref name="isOne"/> the JSON is an object.</summary>
    public static int PrintResults(Terminal terminal, IReadOnlyList<RenewalResult> results, bool isOne = false)
    {
        foreach (
            var result in results.Where(result =>
                result.Outcome != RenewalOutcome.UpToDate || !result.Succeeded || results.Count == 1
            )
        )
        {
            if (!terminal.IsJson)
            {
                terminal.Line(
                    $"{result.Id}: {Describe(result)}",
                    tone: !result.Succeeded ? Tone.Bad
                        : result.Outcome == RenewalOutcome.Issued ? Tone.Good
                        : Tone.Plain
                );
            }
            foreach (var error in result.Errors)
                terminal.Complain($"{result.Id}: {error.Message}");
        }
        if (terminal.IsJson)
        {
            terminal.Print(isOne ? ToJson(results[0]) : new JsonArray([.. results.Select(ToJson)]));
        }
        else if (results.Count != 1)
        {
            terminal.Line(
                $"{results.Count} renewals: {results.Count(result => result.Outcome == RenewalOutcome.UpToDate)} up to date, {results.Count(result => !result.Succeeded)} failing."
            );
        }
        return results.All(result => result.Succeeded) ? Program.Success : Program.Failure;
    }

    private static IEnumerable<string> NamesOf(RenewalStatus status) =>
        status.Certificates.SelectMany(certificate => certificate.Names).Distinct();

    private static string Describe(RenewalResult result) =>
        result.Outcome switch
        {
            RenewalOutcome.Pending =>
                $"pending{string.Concat(result.Pending.Select(request => $" {request.Reference}".TrimEnd()))}. 'automate routine' collects the certificate.",
            RenewalOutcome.Reused => "a recent certificate was used again. --nocache orders a new one.",
            RenewalOutcome.Paused => "paused. 'show' says what it needs, and 'resume' continues it.",
            RenewalOutcome.Revoked => result.NextRunAt is null
                ? "revoked, and paused"
                : "revoked. The next run replaces the certificate, unless you cancel the renewal.",
            RenewalOutcome.BackingOff or RenewalOutcome.Deferred =>
                $"{Words(result.Outcome)}{(result.NextRunAt is null ? "" : $" until {Minute(result.NextRunAt)}")}",
            var other => Words(other),
        };

    private static JsonObject ToJson(RenewalResult result) =>
        new()
        {
            ["id"] = result.Id,
            ["outcome"] = Name(result.Outcome),
            ["reason"] = result.Reason is { } reason ? Name(reason) : null,
            ["errors"] = new JsonArray([
                .. result.Errors.Select(error => new JsonObject
                {
                    ["kind"] = Name(error.Kind),
                    ["message"] = error.Message,
                }),
            ]),
            ["pending"] = List(result.Pending.Select(request => request.Reference ?? "")),
            ["nextRunAt"] = Stamp(result.NextRunAt),
        };
}

internal sealed class CamelCase<TEnum>() : JsonStringEnumConverter<TEnum>(JsonNamingPolicy.CamelCase)
    where TEnum : struct, Enum;

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    Converters = [
        typeof(CamelCase<RenewalReason>),
        typeof(CamelCase<RenewalOutcome>),
        typeof(CamelCase<ErrorKind>),
        typeof(CamelCase<DeployEvent>),
        typeof(CamelCase<ImportOutcome>),
    ]
)]
[JsonSerializable(typeof(IReadOnlyList<CertificateStatus>))]
[JsonSerializable(typeof(IReadOnlyList<HistoryEntry>))]
[JsonSerializable(typeof(IReadOnlyList<PendingRequest>))]
[JsonSerializable(typeof(IReadOnlyList<HookRun>))]
[JsonSerializable(typeof(ImportReport))]
internal sealed partial class ToolJson : JsonSerializerContext;
