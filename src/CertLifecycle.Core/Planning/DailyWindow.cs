namespace CertLifecycle.Planning;

/// <summary>The part of each local day in which the background service does routine renewals.</summary>
internal sealed record DailyWindow(TimeSpan Start, TimeSpan Spread, TimeZoneInfo Zone)
{
    // The window stays open a little after the last slot, for a queue and for the first retries.
    private static readonly TimeSpan Slack = TimeSpan.FromHours(1);

    /// <summary>
    /// The first time from <paramref name="wanted"/> on that the window allows, or <paramref name="wanted"/> itself if
    /// that comes after <paramref name="latest"/>.
    /// </summary>
    public DateTimeOffset Defer(DateTimeOffset wanted, double draw, DateTimeOffset latest)
    {
        for (var day = TimeZoneInfo.ConvertTime(wanted, Zone).Date.AddDays(-2); ; day = day.AddDays(1))
        {
            var opens = new DateTimeOffset(day + Start, Zone.GetUtcOffset(day + Start)).ToUniversalTime();
            if (wanted < opens + Spread + Slack)
                return opens + (Spread * draw) is var slot && slot > wanted && slot <= latest ? slot : wanted;
        }
    }
}
