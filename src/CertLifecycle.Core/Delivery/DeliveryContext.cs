namespace CertLifecycle;

/// <summary>What happened to a certificate.</summary>
public enum DeployEvent
{
    /// <summary>It is the first of its renewal.</summary>
    Created,

    /// <summary>It replaces an earlier one.</summary>
    Renewed,

    /// <summary>It was revoked.</summary>
    Revoked,
}

/// <summary>What a sink or a hook gets.</summary>
public sealed class DeliveryContext
{
    /// <summary>The renewal's id.</summary>
    public required string RenewalId { get; init; }

    /// <summary>The renewal's friendly name.</summary>
    public required string FriendlyName { get; init; }

    /// <summary>The first name that was asked for. Certificates may list their names in any order, and may have no common name.</summary>
    public required string MainName { get; init; }

    /// <summary>What happened.</summary>
    public required DeployEvent Event { get; init; }

    /// <summary>The certificate. For <see cref="DeployEvent.Revoked"/> it may come without its key.</summary>
    public required IssuedCertificate Certificate { get; init; }

    /// <summary>The certificate that it replaced, without its key.</summary>
    public IssuedCertificate? PreviousCertificate { get; init; }

    /// <summary>What the renewal's sinks have written of this certificate so far, in their order.</summary>
    public IReadOnlyList<SinkOutput> Outputs { get; init; } = [];
}
