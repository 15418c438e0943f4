using System.Globalization;

namespace CertLifecycle.Cli;

/// <summary>Durations as people write them on a command line.</summary>
internal static class Durations
{
    /// <summary>Reads <c>15m</c>, <c>6h</c>, <c>30d</c> or <c>hh:mm:ss</c>. Returns null for anything else.</summary>
    public static TimeSpan? Parse(string text) =>
        text.Trim().ToLowerInvariant() switch
        {
            [.. var digits, 'm'] => TimeSpan.FromMinutes(1) * ParseCount(digits),
            [.. var digits, 'h'] => TimeSpan.FromHours(1) * ParseCount(digits),
            [.. var digits, 'd'] => TimeSpan.FromDays(1) * ParseCount(digits),
            var other
                when other.Contains(':') && TimeSpan.TryParse(other, CultureInfo.InvariantCulture, out var span) =>
                span,
            _ => null,
        };

    /// <summary>In whole minutes, hours or days, whichever is exact.</summary>
    public static string Format(TimeSpan span)
    {
        var minutes = (long)Math.Round(span.TotalMinutes);
        if (minutes % TimeSpan.MinutesPerHour != 0)
            return $"{minutes}m";

        return minutes % TimeSpan.MinutesPerDay == 0
            ? $"{minutes / TimeSpan.MinutesPerDay}d"
            : $"{minutes / TimeSpan.MinutesPerHour}h";
    }

    private static double? ParseCount(string digits) =>
        ushort.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out var count) ? count : null;
}
