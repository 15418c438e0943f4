namespace CertLifecycle;

/// <summary>A renewal as another client had it. <c>RenewalImporter</c>, in CertLifecycle.Stores, makes these.</summary>
/// <param name="Definition">
/// It must have an id. A secret in it starts with <c>literal:</c>, so that it is encrypted even in a step that cannot
/// be read.
/// </param>
/// <param name="Client">
/// The client's name, in the characters of an id. With the id, it tells that the renewal has been imported before.
/// </param>
public sealed record ImportedRenewal(RenewalDefinition Definition, string Client)
{
    /// <summary>Its current certificates, which count as installed.</summary>
    public IReadOnlyList<ImportedCertificate> Certificates { get; init; } = [];

    /// <summary>Oldest first. The last 50 are kept.</summary>
    public IReadOnlyList<HistoryEntry> History { get; init; } = [];

    /// <summary>
    /// What the user has to supply or decide. With any, or with a definition that is not valid, it is stored paused.
    /// </summary>
    public IReadOnlyList<string> Needs { get; init; } = [];
}

/// <summary>A certificate that another client has installed.</summary>
public sealed record ImportedCertificate
{
    /// <summary>With its key, if it is to be had. The other members then play no part.</summary>
    public IssuedCertificate? Certificate { get; init; }

    /// <summary>The host or domain of its order, in a split renewal.</summary>
    public string? OrderName { get; init; }

    /// <summary>Its SHA-1 hash in hex.</summary>
    public string? Thumbprint { get; init; }

    /// <summary>The end of its validity.</summary>
    public DateTimeOffset? NotAfter { get; init; }

    /// <summary>When to order its successor. The default is at once.</summary>
    public DateTimeOffset? DueAt { get; init; }
}

/// <summary>What an import has done with one renewal, or would do.</summary>
public enum ImportOutcome
{
    /// <summary>It is stored, and is renewed from now on.</summary>
    Imported,

    /// <summary>It is stored paused, until what it needs is supplied.</summary>
    Paused,

    /// <summary>It was imported before, and is left as it is.</summary>
    AlreadyImported,

    /// <summary>It could not be read or stored.</summary>
    Failed,
}

/// <summary>How the engine took an imported renewal.</summary>
/// <param name="Id">Its id here. If another renewal had the wanted one, the client's name is added.</param>
/// <param name="Outcome">What was done.</param>
/// <param name="Needs">What has to be supplied before <see cref="ICertificateManager.ResumeAsync"/>.</param>
public sealed record ImportResult(string Id, ImportOutcome Outcome, IReadOnlyList<string> Needs);
