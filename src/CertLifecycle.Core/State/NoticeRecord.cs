namespace CertLifecycle.State;

/// <summary>
/// What the notifiers have been told of one renewal, so that no retry, restart or second machine tells them again.
/// </summary>
internal sealed record NoticeRecord : EngineRecord
{
    /// <summary>The notifiers that have heard of a failure and not yet of its end.</summary>
    public List<string> ToldOfFailure { get; set; } = [];

    /// <summary>The machine that fails, or null if all do.</summary>
    public string? FailingNode { get; set; }

    public DateTimeOffset? FailingSeenAt { get; set; }

    /// <summary>For each notifier, the last warning of expiry that it got.</summary>
    public Dictionary<string, string> ToldOfExpiry { get; set; } = [];

    /// <summary>Set after a notifier has failed.</summary>
    public DateTimeOffset? RetryAt { get; set; }
}
