using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>Prints renewals in brief, one to a row.</summary>
internal static class ListView
{
    private const int MaxNameWidth = 40;
    private const int MaxReasonWidth = 300;

    public static JsonObject ToJson(RenewalStatus status) =>
        new()
        {
            ["id"] = status.Id,
            ["friendlyName"] = status.FriendlyName,
            ["names"] = Format.JsonList(NamesOf(status)),
            ["status"] = Format.CamelCase(status.Condition),
            ["notAfter"] = Format.Timestamp(status.NotAfter),
            ["dueAt"] = Format.Timestamp(status.DueAt),
            ["errors"] = Format.JsonList(status.Errors.Select(error => error.Message)),
            ["warnings"] = Format.JsonList(status.Warnings),
            ["needs"] = Format.JsonList(status.Needs),
        };

    public static void Print(Terminal terminal, IReadOnlyList<RenewalStatus> renewals)
    {
        var rows = renewals.Select(status => ToRow(status, terminal.Now));
        terminal.Table(["ID", "NAME", "STATUS", "DAYS LEFT", "DUE", "WHY"], rows);
    }

    private static TableRow ToRow(RenewalStatus status, DateTimeOffset now)
    {
        var nextDue = status.Certificates.MinBy(certificate => certificate.DueAt);
        string[] cells =
        [
            status.Id,
            Text.Excerpt(DisplayName(status), MaxNameWidth),
            Format.Words(status.Condition),
            DaysLeft(status, now),
            DueDate(nextDue, now),
            Text.Excerpt(Why(status, nextDue), MaxReasonWidth),
        ];
        return new TableRow(cells, ToneOf(status, now));
    }

    // What is wrong matters more than why it is due.
    private static string Why(RenewalStatus status, CertificateStatus? nextDue)
    {
        var troubles = status.Errors.Select(error => error.Message).Concat(status.Needs).Concat(status.Warnings);
        return troubles.FirstOrDefault() ?? (nextDue is null ? "" : Format.DueReason(nextDue));
    }

    private static string DisplayName(RenewalStatus status)
    {
        if (status.FriendlyName != status.Id)
            return status.FriendlyName;

        return NamesOf(status).FirstOrDefault() ?? "";
    }

    private static string DaysLeft(RenewalStatus status, DateTimeOffset now)
    {
        if (status.NotAfter is not { } notAfter)
            return "-";

        return notAfter <= now ? "expired" : $"{(notAfter - now).Days}";
    }

    private static string DueDate(CertificateStatus? certificate, DateTimeOffset now)
    {
        if (certificate is null)
            return "-";

        return certificate.DueAt <= now ? "now" : Format.Date(certificate.DueAt);
    }

    private static Tone ToneOf(RenewalStatus status, DateTimeOffset now)
    {
        if (status.NotAfter <= now)
            return Tone.Bad;

        return status.Condition switch
        {
            RenewalCondition.Valid when status.Warnings.Count == 0 => Tone.Plain,
            RenewalCondition.NotInstalled or RenewalCondition.Failing or RenewalCondition.Broken => Tone.Bad,
            _ => Tone.Warning,
        };
    }

    private static IEnumerable<string> NamesOf(RenewalStatus status) =>
        status.Certificates.SelectMany(certificate => certificate.Names).Distinct();
}
