using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>Formats single values for the terminal and for JSON.</summary>
internal static class Format
{
    /// <summary>Such as <c>upToDate</c>.</summary>
    public static string CamelCase<TEnum>(TEnum value)
        where TEnum : struct, Enum => JsonNamingPolicy.CamelCase.ConvertName($"{value}");

    /// <summary>Such as <c>up to date</c>.</summary>
    public static string Words<TEnum>(TEnum value)
        where TEnum : struct, Enum => JsonNamingPolicy.KebabCaseLower.ConvertName($"{value}").Replace('-', ' ');

    /// <summary>In ISO 8601, to the second.</summary>
    public static string? Timestamp(DateTimeOffset? time) =>
        time?.UtcDateTime.ToString("yyyy-MM-dd'T'HH:mm:ss'Z'", CultureInfo.InvariantCulture);

    /// <summary>For people, to the minute. Empty for null.</summary>
    public static string Time(DateTimeOffset? time) =>
        time?.UtcDateTime.ToString("yyyy-MM-dd HH:mm 'UTC'", CultureInfo.InvariantCulture) ?? "";

    public static string Date(DateTimeOffset? time) =>
        time?.UtcDateTime.ToString("yyyy-MM-dd", CultureInfo.InvariantCulture) ?? "";

    public static JsonArray JsonList(IEnumerable<string> texts) => [.. texts.Select(text => (JsonNode)text)];

    public static string DueReason(CertificateStatus certificate) =>
        certificate.DueReason switch
        {
            RenewalReason.Age => "its age",
            RenewalReason.RemainingValidity => "days left",
            RenewalReason.Lifetime => "share of its lifetime",
            RenewalReason.CaSchedule => "the CA's schedule",
            var other => Words(other),
        };
}
