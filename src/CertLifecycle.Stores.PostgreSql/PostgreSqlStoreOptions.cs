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

    internal string? FindProblem()
    {
        if (!IsValidSchema(Schema))
            return "Schema must be a letter and up to 39 more lower-case letters, digits and underscores.";
        if (LeaseDuration.TotalSeconds is < 1 or > 300)
            return "LeaseDuration must be from a second to five minutes.";
        if (PollInterval.TotalSeconds is < 0.1 or > 300)
            return "PollInterval must be from 100 ms to five minutes.";
        if (OutageTolerance.TotalSeconds is < 0 or > 300)
            return "OutageTolerance must be from nothing to five minutes.";

        return null;
    }

    private static bool IsValidSchema(string? schema) =>
        schema is { Length: >= 1 and <= 40 }
        && char.IsAsciiLetterLower(schema[0])
        && schema.All(c => char.IsAsciiLetterLower(c) || char.IsAsciiDigit(c) || c == '_');
}
