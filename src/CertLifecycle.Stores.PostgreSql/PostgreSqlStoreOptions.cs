namespace CertLifecycle;

/// <summary>How the PostgreSQL store works. The nodes of a cluster should agree on it.</summary>
public sealed class PostgreSqlStoreOptions
{
    /// <summary>
    /// The schema of its tables: up to 40 lower-case letters, digits and underscores. The default is
    /// <c>certlifecycle</c>.
    /// </summary>
    public string Schema { get; set; } = "certlifecycle";

    /// <summary>
    /// How long after a node's last sign of life its work passes to another, from a second to five minutes. The default
    /// is 30 seconds.
    /// </summary>
    public TimeSpan LeaseDuration { get; set; } = TimeSpan.FromSeconds(30);

    /// <summary>
    /// How often it asks for the changes that no notification has announced, from 100 ms to five minutes. The default
    /// is two seconds.
    /// </summary>
    public TimeSpan PollInterval { get; set; } = TimeSpan.FromSeconds(2);

    /// <summary>
    /// For how long calls wait for a database that has gone away, as in a restart, up to five minutes. The default is
    /// 15 seconds.
    /// </summary>
    public TimeSpan OutageTolerance { get; set; } = TimeSpan.FromSeconds(15);

    internal string? FindProblem() =>
        Schema is not ({ Length: <= 40 } and [>= 'a' and <= 'z', ..])
        || !Schema.All(c => c is (>= 'a' and <= 'z') or (>= '0' and <= '9') or '_')
            ? "Schema must be a letter and up to 39 more lower-case letters, digits and underscores."
        : LeaseDuration.TotalSeconds is not (>= 1 and <= 300) ? "LeaseDuration must be from a second to five minutes."
        : PollInterval.TotalSeconds is not (>= 0.1 and <= 300) ? "PollInterval must be from 100 ms to five minutes."
        : OutageTolerance.TotalSeconds is not (>= 0 and <= 300)
            ? "OutageTolerance must be from nothing to five minutes."
        : null;
}
