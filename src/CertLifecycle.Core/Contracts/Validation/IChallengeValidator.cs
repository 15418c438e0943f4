namespace CertLifecycle;

/// <summary>
/// Proves control of a name by publishing the answer to an ACME challenge. An instance serves one run of one renewal,
/// and its methods are called one at a time. Other renewals run in parallel, perhaps for the same name.
/// </summary>
public interface IChallengeValidator
{
    /// <summary>The challenge type that it answers, such as <see cref="Challenge.Http01"/>.</summary>
    string ChallengeType { get; }

    /// <summary>
    /// Whether it can answer for that name. By default wildcards need a DNS challenge, and IP addresses cannot have
    /// one.
    /// </summary>
    bool CanValidate(Identifier name) =>
        ChallengeType.StartsWith("dns-", StringComparison.Ordinal) ? name.Address is null : !name.IsWildcard;

    /// <summary>
    /// Whether it can hold only one answer at a time. Each name is then published, validated and cleaned up before the
    /// next.
    /// </summary>
    bool IsSequential => false;

    /// <summary>How long one call of <see cref="CleanUpAsync"/> may take.</summary>
    TimeSpan CleanUpTimeout => TimeSpan.FromMinutes(1);

    /// <summary>
    /// Publishes an answer, or throws. Unless it is sequential, all of an order's answers are published before any is
    /// waited for.
    /// </summary>
    Task PublishAsync(Challenge challenge, CancellationToken cancellationToken);

    /// <summary>Returns once the CA can see all of these answers. If it throws, the CA is not asked to look.</summary>
    Task WaitUntilVisibleAsync(IReadOnlyList<Challenge> challenges, CancellationToken cancellationToken) =>
        Task.CompletedTask;

    /// <summary>
    /// Where the engine fetches the answer before the CA does, or null for nowhere. By default it is the CA's own
    /// http-01 URL.
    /// </summary>
    Uri? GetWarmUpUrl(Challenge challenge) => challenge?.Type == Challenge.Http01 ? challenge.HttpUrl : null;

    /// <summary>
    /// Removes an answer. It follows every call of <see cref="PublishAsync"/>, also one that threw or was cancelled,
    /// and has a token of its own. After a crash it is also called for answers that may never have been published. An
    /// exception is logged and changes nothing.
    /// </summary>
    Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken);
}
