namespace CertLifecycle.Monitoring;

/// <summary>
/// What the notifiers have been told of one renewal, so that no retry, restart or second machine tells them again.
/// </summary>
internal sealed record NoticeRecord : EngineRecord
{
    // A machine's own failure is its own to call off, unless it has not been heard of for this long.
    private static readonly TimeSpan Patience = TimeSpan.FromDays(2);

    /// <summary>The notifiers that have heard of a failure and not yet of its end.</summary>
    public List<string> ToldOfFailure { get; set; } = [];

    /// <summary>The machine that fails, or null if all do.</summary>
    public string? FailingNode { get; set; }

    public DateTimeOffset? FailingSeenAt { get; set; }

    /// <summary>For each notifier, the last warning of expiry that it got.</summary>
    public Dictionary<string, string> ToldOfExpiry { get; set; } = [];

    /// <summary>Set after a notifier has failed.</summary>
    public DateTimeOffset? RetryAt { get; set; }

    public static RecordKey KeyFor(string id)
    {
        var name = RenewalIds.Check(id) is null ? id.ToLowerInvariant() : $"~{Hashes.Short(id)}";
        return new RecordKey(Collections.Notices, name) { Lease = $"notice~{name}" };
    }

    public static string? WarningOf(Snapshot snapshot, DateTimeOffset now) =>
        snapshot.Expiry is { } expiry && expiry.NearAt <= now
            ? $"{expiry.Thumbprint} {(expiry.NotAfter <= now ? "expired" : "near")}"
            : null;

    public IEnumerable<NotificationKind> GetOwed(string notifier, Snapshot snapshot, string node, DateTimeOffset now)
    {
        var told = ToldOfFailure.Contains(notifier);
        if (snapshot.Errors.Count > 0 && !told)
            yield return NotificationKind.Failure;

        // Pausing a renewal, or changing it so that it is to be tried again, has mended nothing yet.
        if (
            told
            && snapshot is { Errors: [], Condition: RenewalCondition.Valid }
            && (FailingNode is null || FailingNode == node || now - FailingSeenAt > Patience)
        )
        {
            yield return NotificationKind.Recovery;
        }
        if (WarningOf(snapshot, now) is { } warning && ToldOfExpiry.GetValueOrDefault(notifier) != warning)
            yield return NotificationKind.NearExpiry;
    }

    public bool NeedsRefreshing(Snapshot snapshot, string node, DateTimeOffset now) =>
        snapshot.Errors.Count > 0 && FailingNode == node && now - FailingSeenAt > Patience / 2;
}
