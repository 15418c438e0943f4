namespace CertLifecycle.Planning;

/// <summary>The part of each local day in which the background service does routine renewals.</summary>
internal sealed record DailyWindow(TimeSpan Start, TimeSpan Spread, TimeZoneInfo Zone)
{
    // The window stays open a little after the last slot, for a queue and for the first retries.
    private static readonly TimeSpan Slack = TimeSpan.FromHours(1);

    /// <summary>
    /// Moves a time to the certificate's slot in the next window. It stays as it is if that slot has passed in a window
    /// that is still open, or comes after <paramref name="latest"/>.
    /// </summary>
    public DateTimeOffset Defer(DateTimeOffset wanted, double jitter, DateTimeOffset latest)
    {
        // A window that opened on an earlier day may still be open.
        var day = TimeZoneInfo.ConvertTime(wanted, Zone).Date.AddDays(-2);
        while (GetOpening(day) + Spread + Slack <= wanted)
            day = day.AddDays(1);

        var slot = GetOpening(day) + (Spread * jitter);
        return slot > wanted && slot <= latest ? slot : wanted;
    }

    private DateTimeOffset GetOpening(DateTime day) =>
        new DateTimeOffset(day + Start, Zone.GetUtcOffset(day + Start)).ToUniversalTime();
}
