namespace CertLifecycle.State;

/// <summary>A certificate that another client has left, or what is known of it.</summary>
internal sealed record ImportedCertificateRecord(
    DateTimeOffset DueAt,
    string? OrderName = null,
    string? Thumbprint = null,
    DateTimeOffset? NotAfter = null
)
{
    /// <summary>In PEM.</summary>
    public string? FullChain { get; init; }

    /// <summary>Encrypted PKCS#8.</summary>
    public string? Key { get; init; }

    /// <summary>The hash of the request that it stands in for. Any other is due at once.</summary>
    public string? Request { get; init; }
}
