namespace CertLifecycle;

/// <summary>A request that is with a CA, or may be.</summary>
public sealed record PendingRequest
{
    /// <summary>The renewal's id.</summary>
    public required string RenewalId { get; init; }

    /// <summary>The order, in a split renewal.</summary>
    public string? OrderName { get; init; }

    /// <summary>The names that it asks for.</summary>
    public required IReadOnlyList<string> Names { get; init; }

    /// <summary>What the CA calls it, once that is known.</summary>
    public string? Reference { get; init; }

    /// <summary>Whether it waits for a person's approval.</summary>
    public bool NeedsReview { get; init; }

    /// <summary>When it was made.</summary>
    public DateTimeOffset? Since { get; init; }

    /// <summary>When the background service asks next.</summary>
    public DateTimeOffset? CheckAt { get; init; }
}
