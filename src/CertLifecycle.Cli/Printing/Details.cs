using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>How one renewal is printed in full.</summary>
internal static class Details
{
    public static JsonObject ToJson(RenewalStatus status)
    {
        var json = Views.ToJson(status);
        json["owner"] = status.Owner;
        json["errors"] = Views.List(status.Errors.Select(error => error.Message));
        json["needs"] = Views.List(status.Needs);
        json["definition"] = Mask(status.Definition);
        json["certificates"] = JsonSerializer.SerializeToNode(
            status.Certificates,
            ToolJson.Default.IReadOnlyListCertificateStatus
        );
        json["pending"] = JsonSerializer.SerializeToNode(status.Pending, ToolJson.Default.IReadOnlyListPendingRequest);
        json["history"] = JsonSerializer.SerializeToNode(status.History, ToolJson.Default.IReadOnlyListHistoryEntry);
        return json;
    }

    public static void Print(Terminal terminal, RenewalStatus status)
    {
        terminal.Line($"{status.Id}: {Views.Words(status.Condition)}", tone: Tone.Strong);
        Row("Name", status.FriendlyName);
        Row("Defined by", status.Owner);
        status.Errors.ToList().ForEach(error => Row("Error", error.Message));
        status.Needs.ToList().ForEach(need => Row("Import's note", need));
        status
            .Pending.ToList()
            .ForEach(request => Row("Pending", $"{request.Reference} since {Views.Minute(request.Since)}"));
        foreach (var certificate in status.Certificates)
        {
            Row("Certificate", string.Join(", ", certificate.Names));
            Row("  Serial", certificate.SerialNumber);
            Row("  Thumbprint", certificate.Thumbprint);
            Row("  Valid until", Views.Minute(certificate.NotAfter));
            Row("  Revoked", Views.Minute(certificate.RevokedAt));
            Row("  Due", $"{Views.Minute(certificate.DueAt)} ({Views.Why(certificate)})");
            foreach (var delivery in certificate.Deliveries)
            {
                Row(
                    "  Delivery",
                    $"{delivery.Step}: {(delivery.DeliveredAt is not null ? "done" : delivery.Error is null ? "to do" : $"failed, next at {Views.Minute(delivery.RetryAt)}")}"
                );
            }
        }
        foreach (
            var (name, value) in Mask(status.Definition)?.Where(member => member.Key is not ("id" or "friendlyName"))
                ?? []
        )
        {
            foreach (
                var (place, step) in value is JsonArray list
                    ? list.Select((item, index) => ($"{name}[{index}]", item))
                    : [(name, value)]
            )
            {
                Row(
                    place,
                    step is JsonObject settings
                        ? string.Join(
                            ' ',
                            settings.Select(setting =>
                                setting.Key == "type" ? Flat(setting.Value) : $"{setting.Key}={Flat(setting.Value)}"
                            )
                        )
                        : Flat(step)
                );
            }
        }
        foreach (var entry in status.History.TakeLast(10))
        {
            Row(
                "History",
                $"{Views.Minute(entry.At)} {Views.Words(entry.Outcome)} {entry.OrderName} {string.Join(' ', entry.Errors)}".Replace(
                    "  ",
                    " ",
                    StringComparison.Ordinal
                )
            );
        }

        static string Flat(JsonNode? value) => value is JsonArray items ? string.Join(',', items) : $"{value}";
        void Row(string label, string? text)
        {
            if (!string.IsNullOrWhiteSpace(text))
                terminal.Line($"  {label, -17} {text.Trim()}");
        }
    }

    // By name too, since a secret that somebody has typed into a file stays plain until the next run.
    private static JsonObject? Mask(RenewalDefinition? definition)
    {
        var json = definition?.ToJson();
        foreach (
            var step in json?.SelectMany(member =>
                    member.Value is JsonArray list ? list.AsEnumerable() : [member.Value]
                )
                .OfType<JsonObject>()
                ?? []
        )
        {
            foreach (var (name, value) in step.ToList())
            {
                var text = $"{value}".ToLowerInvariant();
                var isSecret =
                    text.StartsWith("enc:", StringComparison.Ordinal)
                    || text.StartsWith("literal:", StringComparison.Ordinal)
                    || (name.Equals("url", StringComparison.OrdinalIgnoreCase) && $"{step["type"]}" == "webhook")
                    || Array.Exists(
                        [
                            "password",
                            "passphrase",
                            "secret",
                            "token",
                            "key",
                            "authorization",
                            "proxy",
                            "serviceAccount",
                        ],
                        ending => name.EndsWith(ending, StringComparison.OrdinalIgnoreCase)
                    );
                if (
                    isSecret
                    && !text.StartsWith("env:", StringComparison.Ordinal)
                    && !text.StartsWith("file:", StringComparison.Ordinal)
                )
                {
                    step[name] = "[secret]";
                }
            }
        }
        return json;
    }
}
