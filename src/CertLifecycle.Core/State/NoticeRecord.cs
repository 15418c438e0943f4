namespace CertLifecycle.State;

/// <summary>
/// What the notifiers have been told of one renewal, so that no retry, restart or second machine tells them again.
/// </summary>
internal sealed record NoticeRecord : EngineRecord
{
    private const int MaxWarningsKept = 32;

    /// <summary>The notifiers that have heard of a failure and not yet of its end.</summary>
    public IReadOnlyList<string> ToldOfFailure
    {
        get;
        init => field = value ?? [];
    } = [];

    /// <summary>The machine that fails, or null if all do.</summary>
    public string? FailingNode { get; init; }

    public DateTimeOffset? FailingSeenAt { get; init; }

    /// <summary>For each notifier, the last warning of expiry that it got.</summary>
    public IReadOnlyDictionary<string, string> ToldOfExpiry
    {
        get;
        init => field = value ?? field;
    } = new Dictionary<string, string>();

    /// <summary>
    /// For each notifier, its latest warnings of any kind. Several can be in force at once, and machines may have
    /// different certificates in use.
    /// </summary>
    public IReadOnlyDictionary<string, IReadOnlyList<string>>? ToldOfWarnings { get; init; }

    /// <summary>Set after a notifier has failed.</summary>
    public DateTimeOffset? RetryAt { get; init; }

    public NoticeRecord BeginRound() => this with { RetryAt = null };

    public NoticeRecord RetryLater(DateTimeOffset at) => this with { RetryAt = at };

    public NoticeRecord RecordFailing(string? node, DateTimeOffset now) =>
        this with
        {
            FailingNode = node,
            FailingSeenAt = now,
        };

    public NoticeRecord RecordFailureTold(string notifier) =>
        this with
        {
            ToldOfFailure = [.. ToldOfFailure, notifier],
        };

    public NoticeRecord RecordRecoveryTold(string notifier) =>
        this with
        {
            ToldOfFailure = [.. ToldOfFailure.Where(name => name != notifier)],
        };

    public bool HasTold(string notifier, string warning) =>
        ToldOfExpiry.GetValueOrDefault(notifier) == warning
        || ToldOfWarnings?.GetValueOrDefault(notifier)?.Contains(warning) == true;

    public NoticeRecord RecordWarningTold(string notifier, string warning)
    {
        var told = ToldOfWarnings?.ToDictionary() ?? [];
        told[notifier] = [.. (told.GetValueOrDefault(notifier) ?? []).Append(warning).TakeLast(MaxWarningsKept)];
        return this with { ToldOfWarnings = told };
    }

    public NoticeRecord RecordExpiryTold(string notifier, string warning) =>
        RecordWarningTold(notifier, warning) with
        {
            ToldOfExpiry = new Dictionary<string, string>(ToldOfExpiry) { [notifier] = warning },
        };
}
