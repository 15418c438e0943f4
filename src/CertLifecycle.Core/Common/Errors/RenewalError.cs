namespace CertLifecycle;

/// <summary>What sort of thing went wrong. It sets how soon the engine tries again.</summary>
public enum ErrorKind
{
    /// <summary>Something could not be reached or answered badly. It may pass by itself.</summary>
    Unavailable,

    /// <summary>Control of a name could not be shown to the CA.</summary>
    Validation,

    /// <summary>The CA asks to wait.</summary>
    RateLimited,

    /// <summary>The CA refuses the request as it stands, or its certificate is not the one asked for.</summary>
    Rejected,

    /// <summary>A setting is wrong or missing.</summary>
    Configuration,

    /// <summary>A sink or a hook failed.</summary>
    Delivery,

    /// <summary>The store could not be read or written.</summary>
    Store,

    /// <summary>
    /// A request that a person reviews has ended with no certificate. It is made again only when the user asks.
    /// </summary>
    Declined,
}

/// <summary>A failure, as results, history and exceptions carry it. It never holds a secret.</summary>
/// <param name="Kind">The sort of failure.</param>
/// <param name="Message">The thing, the cause and, where one is known, the fix.</param>
public sealed record RenewalError(ErrorKind Kind, string Message)
{
    /// <summary>What the CA said: one problem for the request, or one for each name that failed.</summary>
    public IReadOnlyList<CaProblem> Problems
    {
        get;
        init => field = value ?? [];
    } = [];

    /// <summary>The time before which the CA does not want another attempt.</summary>
    public DateTimeOffset? RetryAfter { get; init; }

    /// <summary>The one name that is at fault, where we have found that ourselves. It is not stored.</summary>
    internal string? FailedName { get; init; }

    /// <inheritdoc />
    public override string ToString() => Message;
}
