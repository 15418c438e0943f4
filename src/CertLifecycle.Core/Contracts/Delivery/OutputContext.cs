namespace CertLifecycle;

/// <summary>What a sink gets when it is asked about its outputs, which may be before there is a certificate.</summary>
public sealed class OutputContext
{
    /// <summary>The renewal's id.</summary>
    public required string RenewalId { get; init; }

    /// <summary>The renewal's friendly name.</summary>
    public required string FriendlyName { get; init; }

    /// <inheritdoc cref="DeliveryContext.MainName" />
    public required string MainName { get; init; }

    /// <inheritdoc cref="DeliveryContext.OrderName" />
    public string? OrderName { get; init; }

    /// <summary>The names that the certificate is to have.</summary>
    public IReadOnlyList<Identifier> Names { get; init; } = [];

    /// <summary>Whether the certificate comes with its key. One from a supplied signing request may not.</summary>
    public bool HasPrivateKey { get; init; } = true;

    /// <summary>The renewal's current certificate, if it has one. It may come without its key.</summary>
    public IssuedCertificate? Certificate { get; init; }

    /// <summary>The certificate that it replaced, without its key.</summary>
    public IssuedCertificate? PreviousCertificate { get; init; }

    internal Func<SinkOutput, CancellationToken, Task<OutputOrigin>>? Claim { get; set; }

    /// <inheritdoc cref="DeliveryContext.ClaimAsync" />
    public Task<OutputOrigin> ClaimAsync(SinkOutput found, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(found);
        return Claim?.Invoke(found, cancellationToken) ?? Task.FromResult(OutputOrigin.Unknown);
    }

    /// <inheritdoc cref="DeliveryContext.ResolveName" />
    public string ResolveName(string text) => Placeholders.Replace(text, MainName, OrderName);

    /// <summary>The absolute path for a setting, after <see cref="ResolveName"/>.</summary>
    public string ResolvePath(string path) => Path.GetFullPath(ResolveName(path));
}

/// <summary>What a sink has found in its outputs.</summary>
public sealed record SinkContents
{
    /// <summary>The outputs that exist, each with the fingerprint that it has now.</summary>
    public IReadOnlyList<SinkOutput> Outputs { get; init; } = [];

    /// <summary>
    /// The certificate that a reader of the outputs gets, with its chain and, if the sink writes keys, with its key.
    /// It is null if there is none, or the outputs are damaged.
    /// </summary>
    public IssuedCertificate? Certificate { get; init; }

    /// <summary>
    /// Whether the outputs are as good as what the sink would write for <see cref="OutputContext.Certificate"/>,
    /// although their bytes may differ, as they do with a new salt.
    /// </summary>
    public bool IsUpToDate { get; init; }
}

/// <summary>An output that another renewal has too.</summary>
/// <param name="Output">The place.</param>
/// <param name="RenewalId">The other renewal's id.</param>
public sealed record OutputClash(SinkOutput Output, string RenewalId);
