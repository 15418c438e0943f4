namespace CertLifecycle;

/// <summary>Where a renewal stands. Later members are worse.</summary>
public enum RenewalCondition
{
    /// <summary>Its certificates are valid and installed, and none is due.</summary>
    Valid,

    /// <summary>It is paused, and is not renewed.</summary>
    Paused,

    /// <summary>The application that defined it no longer does, and it is not renewed.</summary>
    Retired,

    /// <summary>A certificate is due, or there is none yet.</summary>
    Due,

    /// <summary>A request is with the CA.</summary>
    Pending,

    /// <summary>A certificate is stored, and a sink or hook has yet to succeed on this machine.</summary>
    NotInstalled,

    /// <summary>The last attempt to get a certificate failed.</summary>
    Failing,

    /// <summary>Its definition cannot be read or run.</summary>
    Broken,
}

/// <summary>A renewal as it stands now.</summary>
public sealed record RenewalStatus
{
    /// <summary>The id.</summary>
    public required string Id { get; init; }

    /// <summary>The friendly name, or the id if it has none.</summary>
    public required string FriendlyName { get; init; }

    /// <summary>Where it stands.</summary>
    public required RenewalCondition Condition { get; init; }

    /// <summary>The definition as stored, or null if it cannot be read.</summary>
    public RenewalDefinition? Definition { get; init; }

    /// <summary>The application whose code or configuration defines it, if any.</summary>
    public string? Owner { get; init; }

    /// <summary>Its certificates, present or still to come.</summary>
    public IReadOnlyList<CertificateStatus> Certificates { get; init; } = [];

    /// <summary>The failures that stand.</summary>
    public IReadOnlyList<RenewalError> Errors { get; init; } = [];

    /// <summary>What needs a look although nothing fails, such as an output that somebody else has replaced.</summary>
    public IReadOnlyList<string> Warnings { get; init; } = [];

    /// <summary>
    /// For an import that is paused: what had to be supplied when it came, and the mistakes that its definition still
    /// has.
    /// </summary>
    public IReadOnlyList<string> Needs { get; init; } = [];

    /// <summary>Its requests that are with a CA.</summary>
    public IReadOnlyList<PendingRequest> Pending { get; init; } = [];

    /// <summary>The last 50 attempts, oldest first.</summary>
    public IReadOnlyList<HistoryEntry> History { get; init; } = [];

    /// <summary>The earliest expiry among the certificates that clients get, with their chains.</summary>
    public DateTimeOffset? NotAfter => Certificates.Min(certificate => certificate.InUseUntil ?? certificate.NotAfter);

    /// <summary>The earliest due time among its certificates.</summary>
    public DateTimeOffset? DueAt => Certificates.Min(certificate => (DateTimeOffset?)certificate.DueAt);
}

/// <summary>One certificate of a renewal.</summary>
public sealed record CertificateStatus
{
    /// <summary>The names that are wanted.</summary>
    public required IReadOnlyList<string> Names { get; init; }

    /// <summary>The host or domain that tells this order from the others of a split renewal.</summary>
    public string? OrderName { get; init; }

    /// <summary>When a new certificate is due.</summary>
    public required DateTimeOffset DueAt { get; init; }

    /// <summary>Why it is due then.</summary>
    public required RenewalReason DueReason { get; init; }

    /// <summary>The SHA-1 hash of the current certificate, or null if there is none yet.</summary>
    public string? Thumbprint { get; init; }

    /// <summary>Its serial number in hex.</summary>
    public string? SerialNumber { get; init; }

    /// <summary>The start of its validity.</summary>
    public DateTimeOffset? NotBefore { get; init; }

    /// <summary>The end of its validity.</summary>
    public DateTimeOffset? NotAfter { get; init; }

    /// <summary>
    /// The SHA-1 hash of the certificate that clients get from this machine, or null if none is known to be in use. It
    /// is not the current one while that cannot be installed, or somebody has put another in its place.
    /// </summary>
    public string? InUseThumbprint { get; init; }

    /// <summary>When the certificate in use ends, or one of its issuers if that is sooner.</summary>
    public DateTimeOffset? InUseUntil { get; init; }

    /// <summary>When it was revoked, or found to be.</summary>
    public DateTimeOffset? RevokedAt { get; init; }

    /// <summary>The page on which the CA explains its renewal window, if it gave one.</summary>
    public string? ExplanationUrl { get; init; }

    /// <summary>When a failed issuance is tried again.</summary>
    public DateTimeOffset? RetryAt { get; init; }

    /// <summary>Its sinks and hooks, as this machine sees them.</summary>
    public IReadOnlyList<DeliveryStatus> Deliveries { get; init; } = [];
}

/// <summary>One sink or hook, for one certificate.</summary>
public sealed record DeliveryStatus
{
    /// <summary>Its place and type in the definition, for example <c>sinks[0] (pem)</c>.</summary>
    public required string Step { get; init; }

    /// <summary>For a hook, what <see cref="IHookManager.TestAsync"/> knows it by.</summary>
    public string? HookId { get; init; }

    /// <summary>The event that it is for.</summary>
    public required DeployEvent Event { get; init; }

    /// <summary>When it succeeded, or null if it has yet to.</summary>
    public DateTimeOffset? DeliveredAt { get; init; }

    /// <summary>Why it last failed.</summary>
    public RenewalError? Error { get; init; }

    /// <summary>When it is tried again.</summary>
    public DateTimeOffset? RetryAt { get; init; }

    /// <summary>What a sink wrote.</summary>
    public IReadOnlyList<SinkOutput> Outputs { get; init; } = [];
}
