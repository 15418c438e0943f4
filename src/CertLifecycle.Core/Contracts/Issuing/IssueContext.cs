namespace CertLifecycle;

/// <summary>What an issuer gets for one attempt.</summary>
public sealed class IssueContext
{
    private readonly Func<string, SigningRequestOptions?, CancellationToken, Task<ReadOnlyMemory<byte>>> _commit;

    /// <summary><paramref name="commit"/> gets no options for a request whose key the CA makes.</summary>
    internal IssueContext(
        string renewalId,
        NameSet names,
        Func<string, SigningRequestOptions?, CancellationToken, Task<ReadOnlyMemory<byte>>> commit
    )
    {
        RenewalId = renewalId;
        Names = names;
        _commit = commit;
    }

    /// <summary>The renewal's id.</summary>
    public string RenewalId { get; }

    /// <summary>The names to certify.</summary>
    public NameSet Names { get; }

    /// <summary>Why a certificate is wanted.</summary>
    public RenewalReason Reason { get; internal init; }

    /// <summary>
    /// The kind of key that is wanted, or null if the issuer is to choose or the user has supplied the request.
    /// </summary>
    public KeyType? KeyType { get; internal init; }

    /// <summary>
    /// Whether the renewal allows a key that the CA makes. It does not with a key provider, a supplied request or a key
    /// that is reused.
    /// </summary>
    public bool AllowsIssuersKey { get; internal init; }

    /// <summary>The renewal's validators, in the order of its definition.</summary>
    public IReadOnlyList<IChallengeValidator> Validators { get; internal init; } = [];

    /// <summary>The certificate that is being replaced, if it came from this issuer.</summary>
    public IssuedCertificate? Replaces { get; internal init; }

    /// <summary>What an earlier attempt at this same request stored, or null.</summary>
    public string? Ticket { get; internal init; }

    /// <summary>The attempt that stored the ticket did not end by itself.</summary>
    internal bool WasInterrupted { get; init; }

    internal Action<RenewalStage>? OnStage { get; init; }

    /// <summary>Tells the caller's progress reporter, if there is one, what the issuer is doing.</summary>
    public void Report(RenewalStage stage) => OnStage?.Invoke(stage);

    /// <summary>
    /// Stores the key, with a ticket by which a later attempt finds the request again, and only then returns the
    /// certificate signing request in DER. Calling it again replaces the ticket and keeps the key.
    /// </summary>
    public Task<ReadOnlyMemory<byte>> CommitAsync(string ticket, CancellationToken cancellationToken) =>
        CommitAsync(ticket, new SigningRequestOptions(), cancellationToken);

    /// <summary>Does the same for a signing request that holds more than the names.</summary>
    public Task<ReadOnlyMemory<byte>> CommitAsync(
        string ticket,
        SigningRequestOptions options,
        CancellationToken cancellationToken
    )
    {
        ArgumentException.ThrowIfNullOrEmpty(ticket);
        ArgumentNullException.ThrowIfNull(options);
        return _commit(ticket, options, cancellationToken);
    }

    /// <summary>
    /// Stores the ticket of a request whose key the CA makes. It is stored encrypted, so it may hold a password or that
    /// key.
    /// </summary>
    /// <exception cref="InvalidOperationException"><see cref="AllowsIssuersKey"/> is false.</exception>
    public Task CommitWithoutKeyAsync(string ticket, CancellationToken cancellationToken)
    {
        ArgumentException.ThrowIfNullOrEmpty(ticket);
        if (!AllowsIssuersKey)
            throw new InvalidOperationException("This renewal needs a key of its own. See AllowsIssuersKey.");

        return _commit(ticket, null, cancellationToken);
    }
}
