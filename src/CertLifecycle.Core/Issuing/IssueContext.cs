namespace CertLifecycle;

/// <summary>What an issuer gets for one attempt.</summary>
public sealed class IssueContext
{
    private readonly Func<string, CancellationToken, Task<ReadOnlyMemory<byte>>> _commit;

    internal IssueContext(string renewalId, NameSet names, Func<string, CancellationToken, Task<ReadOnlyMemory<byte>>> commit)
    {
        RenewalId = renewalId;
        Names = names;
        _commit = commit;
    }

    /// <summary>The renewal's id.</summary>
    public string RenewalId { get; }

    /// <summary>The names to certify.</summary>
    public NameSet Names { get; }

    /// <summary>The renewal's validators, in the order of its definition.</summary>
    public IReadOnlyList<IChallengeValidator> Validators { get; internal init; } = [];

    /// <summary>The certificate that is being replaced, if it came from this issuer.</summary>
    public IssuedCertificate? Replaces { get; internal init; }

    /// <summary>What an earlier attempt at this same request stored, or null.</summary>
    public string? Ticket { get; internal init; }

    /// <summary>The attempt that stored the ticket did not end by itself.</summary>
    internal bool WasInterrupted { get; init; }

    internal RunScope? Scope { get; init; }

    /// <summary>Tells the caller's progress reporter, if there is one, what the issuer is doing.</summary>
    public void Report(RenewalStage stage) => Scope?.Report(stage);

    /// <summary>
    /// Stores the key, with a ticket by which a later attempt finds the request again, and only then returns the
    /// certificate signing request in DER. Calling it again replaces the ticket and keeps the key.
    /// </summary>
    public Task<ReadOnlyMemory<byte>> CommitAsync(string ticket, CancellationToken cancellationToken)
    {
        ArgumentException.ThrowIfNullOrEmpty(ticket);
        return _commit(ticket, cancellationToken);
    }
}
