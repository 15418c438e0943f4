namespace CertLifecycle;

/// <summary>An issuer's answer: issued, pending or failed.</summary>
public sealed class IssueResult
{
    private IssueResult()
    {
    }

    internal IReadOnlyList<ReadOnlyMemory<byte>>? Chain { get; private init; }

    internal DateTimeOffset? CheckAt { get; private init; }

    internal RenewalError? Error { get; private init; }

    /// <summary>The certificate and then each issuer in turn, in DER. The engine checks it against the key and the names.</summary>
    public static IssueResult Issued(IReadOnlyList<ReadOnlyMemory<byte>> fullChain) =>
        new() { Chain = fullChain ?? throw new ArgumentNullException(nameof(fullChain)) };

    /// <summary>The request is with the CA. The issuer is called again at that time, with the ticket that it committed.</summary>
    public static IssueResult Pending(DateTimeOffset checkAt) => new() { CheckAt = checkAt };

    /// <summary>The request is over and will yield no certificate. Its ticket and key are dropped.</summary>
    public static IssueResult Failed(RenewalError error) => new() { Error = error ?? throw new ArgumentNullException(nameof(error)) };
}
