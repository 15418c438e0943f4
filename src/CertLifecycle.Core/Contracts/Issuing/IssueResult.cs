namespace CertLifecycle;

/// <summary>An issuer's answer: issued, pending or failed.</summary>
public sealed class IssueResult
{
    private IssueResult() { }

    internal IReadOnlyList<ReadOnlyMemory<byte>>? Chain { get; private init; }

    internal byte[]? Pkcs8Key { get; private init; }

    internal DateTimeOffset? CheckAt { get; private init; }

    internal string? Reference { get; private init; }

    internal RenewalError? Error { get; private init; }

    /// <summary>
    /// The certificate and then each issuer in turn, in DER. The engine checks it against the key and the names.
    /// </summary>
    public static IssueResult Issued(IReadOnlyList<ReadOnlyMemory<byte>> fullChain) =>
        new() { Chain = fullChain ?? throw new ArgumentNullException(nameof(fullChain)) };

    /// <summary>
    /// The same with the key that the CA made, as unencrypted PKCS#8, after
    /// <see cref="IssueContext.CommitWithoutKeyAsync"/>.
    /// </summary>
    public static IssueResult Issued(IReadOnlyList<ReadOnlyMemory<byte>> fullChain, byte[] pkcs8PrivateKey) =>
        new()
        {
            Chain = fullChain ?? throw new ArgumentNullException(nameof(fullChain)),
            Pkcs8Key = pkcs8PrivateKey ?? throw new ArgumentNullException(nameof(pkcs8PrivateKey)),
        };

    /// <summary>
    /// The request is with the CA. The issuer is called again at that time, with the ticket that it committed.
    /// </summary>
    /// <param name="checkAt">When to come back.</param>
    /// <param name="reference">What the CA calls the request, for people to find it there.</param>
    public static IssueResult Pending(DateTimeOffset checkAt, string? reference = null) =>
        new() { CheckAt = checkAt, Reference = reference };

    /// <summary>
    /// The request is over and will yield no certificate. Its ticket and key are dropped. With
    /// <see cref="ErrorKind.Declined"/> it is not made again.
    /// </summary>
    public static IssueResult Failed(RenewalError error) =>
        new() { Error = error ?? throw new ArgumentNullException(nameof(error)) };
}
