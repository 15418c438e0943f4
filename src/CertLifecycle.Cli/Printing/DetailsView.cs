using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>Prints one renewal in full.</summary>
internal static class DetailsView
{
    private const int HistoryRows = 10;

    public static JsonObject ToJson(RenewalStatus status)
    {
        var types = ToolJson.Default;
        var json = ListView.ToJson(status);
        json["owner"] = status.Owner;
        json["definition"] = status.Definition is null ? null : SecretMask.ToMaskedJson(status.Definition);
        json["certificates"] = JsonSerializer.SerializeToNode(
            status.Certificates,
            types.IReadOnlyListCertificateStatus
        );
        json["pending"] = JsonSerializer.SerializeToNode(status.Pending, types.IReadOnlyListPendingRequest);
        json["history"] = JsonSerializer.SerializeToNode(status.History, types.IReadOnlyListHistoryEntry);
        return json;
    }

    public static void Print(Terminal terminal, RenewalStatus status)
    {
        terminal.Line($"{status.Id}: {Format.Words(status.Condition)}", Tone.Strong);
        Row(terminal, "Name", status.FriendlyName);
        Row(terminal, "Defined by", status.Owner);

        foreach (var error in status.Errors)
            Row(terminal, "Error", error.Message);
        foreach (var warning in status.Warnings)
            Row(terminal, "Warning", warning);
        foreach (var need in status.Needs)
            Row(terminal, "Import's note", need);
        foreach (var request in status.Pending)
            Row(terminal, "Pending", $"{request.Reference} since {Format.Time(request.Since)}");
        foreach (var certificate in status.Certificates)
            PrintCertificate(terminal, certificate);

        if (status.Definition is not null)
            PrintDefinition(terminal, status.Definition);

        foreach (var entry in status.History.TakeLast(HistoryRows))
            Row(terminal, "History", Describe(entry));
    }

    private static void PrintCertificate(Terminal terminal, CertificateStatus certificate)
    {
        Row(terminal, "Certificate", string.Join(", ", certificate.Names));
        Row(terminal, "  Serial", certificate.SerialNumber);
        Row(terminal, "  Thumbprint", certificate.Thumbprint);
        Row(terminal, "  Valid until", Format.Time(certificate.NotAfter));
        if (certificate.InUseUntil is { } inUseUntil && inUseUntil != certificate.NotAfter)
        {
            Row(
                terminal,
                "  In use",
                $"{certificate.InUseThumbprint}, valid with its chain until {Format.Time(inUseUntil)}"
            );
        }

        Row(terminal, "  Revoked", Format.Time(certificate.RevokedAt));
        Row(terminal, "  Due", $"{Format.Time(certificate.DueAt)} ({Format.DueReason(certificate)})");
        Row(terminal, "  CA's reason", certificate.ExplanationUrl);
        foreach (var delivery in certificate.Deliveries)
            Row(terminal, "  Delivery", $"{delivery.Step}: {Describe(delivery)}");
    }

    private static void PrintDefinition(Terminal terminal, RenewalDefinition definition)
    {
        foreach (var (name, value) in SecretMask.ToMaskedJson(definition))
        {
            if (name is "id" or "friendlyName")
                continue;

            if (value is JsonArray steps)
            {
                foreach (var (index, step) in steps.Index())
                    Row(terminal, $"{name}[{index}]", DescribeStep(step));
            }
            else
            {
                Row(terminal, name, DescribeStep(value));
            }
        }
    }

    private static string Describe(DeliveryStatus delivery)
    {
        if (delivery.DeliveredAt is not null)
            return "done";

        return delivery.Error is null ? "to do" : $"failed, next at {Format.Time(delivery.RetryAt)}";
    }

    private static string Describe(HistoryEntry entry)
    {
        var errors = string.Join(' ', entry.Errors);
        var line = $"{Format.Time(entry.At)} {Format.Words(entry.Outcome)} {entry.OrderName} {errors}";

        // A missing order name leaves two spaces.
        return line.Replace("  ", " ", StringComparison.Ordinal);
    }

    private static string DescribeStep(JsonNode? step)
    {
        if (step is not JsonObject settings)
            return DescribeValue(step);

        return string.Join(' ', settings.Select(setting => DescribeSetting(setting.Key, setting.Value)));
    }

    private static string DescribeSetting(string name, JsonNode? value) =>
        name == "type" ? DescribeValue(value) : $"{name}={DescribeValue(value)}";

    private static string DescribeValue(JsonNode? value) =>
        value is JsonArray items ? string.Join(',', items) : $"{value}";

    private static void Row(Terminal terminal, string label, string? text)
    {
        if (!string.IsNullOrWhiteSpace(text))
            terminal.Line($"  {label, -17} {text.Trim()}");
    }
}
