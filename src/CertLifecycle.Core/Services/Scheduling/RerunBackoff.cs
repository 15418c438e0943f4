namespace CertLifecycle.Services;

/// <summary>
/// Delays a renewal that still has work after each run. A run that cannot write to the store, on a full disk for
/// example, cannot store its own back-off, and would otherwise spin the loop.
/// </summary>
internal sealed class RerunBackoff
{
    // From this run in a row on there is a delay. It starts at a second and doubles, up to about an hour.
    private const int FirstDelayedRun = 3;
    private const int MaxDoublings = 12;

    // A failure of the store starts with a delay of about a minute.
    private const int RunsAfterStoreFailure = 9;

    private readonly Dictionary<string, Streak> _streaks = [];

    public void RecordRun(string id, RenewalResult result, DateTimeOffset now)
    {
        var runs = _streaks.GetValueOrDefault(id).Runs + 1;
        if (result is { NextRunAt: null, Errors: [{ Kind: ErrorKind.Store }, ..] })
            runs = Math.Max(runs, RunsAfterStoreFailure);

        _streaks[id] = new Streak(runs, now + GetDelay(runs));
    }

    /// <summary>When the renewal may run again, or null if it may run now.</summary>
    public DateTimeOffset? GetDelayedUntil(string id, DateTimeOffset now) =>
        _streaks.TryGetValue(id, out var streak) && streak.DelayedUntil > now ? streak.DelayedUntil : null;

    public void Reset(string id) => _streaks.Remove(id);

    public void Clear() => _streaks.Clear();

    private static TimeSpan GetDelay(int runs)
    {
        if (runs < FirstDelayedRun)
            return TimeSpan.Zero;

        var doublings = Math.Min(runs - FirstDelayedRun, MaxDoublings);
        return TimeSpan.FromSeconds(1 << doublings);
    }

    private readonly record struct Streak(int Runs, DateTimeOffset DelayedUntil);
}
