namespace CertLifecycle;

/// <summary>What an import cannot learn from the other client's files.</summary>
public sealed class ImportOptions
{
    /// <summary>Whether only to report what it would do.</summary>
    public bool DryRun { get; init; }

    /// <summary>
    /// The CA of the renewals whose files do not name theirs, as with win-acme and lego 4 at a private CA.
    /// </summary>
    public Uri? AcmeDirectory { get; init; }

    /// <summary>
    /// The validators of the renewals whose own are not stored or cannot be carried over, as with lego.
    /// </summary>
    public IReadOnlyList<Step> Validators { get; init; } = [];

    /// <summary>
    /// The <c>applicationHost.config</c> for renewals that take their names from IIS. The default is this machine's.
    /// </summary>
    public string? IisConfigFile { get; init; }

    /// <summary>Hears of each file as it is taken up.</summary>
    public IProgress<string>? Progress { get; init; }
}

/// <summary>What an import has done. It never holds a secret.</summary>
public sealed record ImportReport
{
    /// <summary>One for each renewal or account key that was found.</summary>
    public required IReadOnlyList<ImportEntry> Entries { get; init; }

    /// <summary>What is left for the user to do, such as switching off the old timer.</summary>
    public required IReadOnlyList<string> Advice { get; init; }
}

/// <summary>What became of one renewal or account key.</summary>
public sealed record ImportEntry
{
    /// <summary>The other client's file.</summary>
    public required string Source { get; init; }

    /// <summary>The renewal's id. It is null for an account key, and for a file that could not be read.</summary>
    public string? Id { get; init; }

    /// <summary>What was done.</summary>
    public required ImportOutcome Outcome { get; init; }

    /// <summary>What goes on as it was.</summary>
    public IReadOnlyList<string> CarriedOver { get; init; } = [];

    /// <summary>What does not, and why.</summary>
    public IReadOnlyList<string> LeftOut { get; init; } = [];

    /// <summary>What has to be supplied or, after a failure, its cause.</summary>
    public IReadOnlyList<string> Needs { get; init; } = [];
}
