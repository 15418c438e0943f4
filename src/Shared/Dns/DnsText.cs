namespace CertLifecycle.Dns;

/// <summary>Compares and formats TXT values and domain names.</summary>
internal static class DnsText
{
    /// <summary>Whether the text is the record's value, with or without quotes.</summary>
    public static bool HasValue(this DnsRecord record, string? text) => text?.Trim('"') == record.Value;

    public static string Quoted(this DnsRecord record) => $"\"{record.Value}\"";

    /// <summary>Whether the other is the same name, in any letter case and with or without a final dot.</summary>
    public static bool IsName(this string name, string? other) =>
        name.Equals(other?.TrimEnd('.'), StringComparison.OrdinalIgnoreCase);
}
