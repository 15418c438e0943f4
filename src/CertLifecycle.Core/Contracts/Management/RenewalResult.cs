namespace CertLifecycle;

/// <summary>What a run, or an entry of the history, came to.</summary>
public enum RenewalOutcome
{
    /// <summary>Nothing was due.</summary>
    UpToDate,

    /// <summary>A new certificate was issued and delivered.</summary>
    Issued,

    /// <summary>A stored certificate was delivered, with no new order.</summary>
    Delivered,

    /// <summary>The request is with the CA, and a later run collects it.</summary>
    Pending,

    /// <summary>Something failed in this run. A certificate that was issued is kept.</summary>
    Failed,

    /// <summary>Something failed earlier, and its next attempt is not due yet.</summary>
    BackingOff,

    /// <summary>The renewal is paused.</summary>
    Paused,

    /// <summary>The application that defined the renewal no longer does.</summary>
    Retired,

    /// <summary>The certificate was revoked.</summary>
    Revoked,

    /// <summary>A recent certificate from the cache was delivered in place of a new one.</summary>
    Reused,

    /// <summary>
    /// A certificate is due, and waits until <see cref="RenewalResult.NextRunAt"/> so as to stay under the CA's limits.
    /// </summary>
    Deferred,

    /// <summary>A dry run went through every step.</summary>
    DryRunPassed,

    /// <summary>A certificate that was issued elsewhere became the current one.</summary>
    Adopted,

    /// <summary>
    /// The last request was denied, cancelled or left to expire, and no other is made until the user asks.
    /// </summary>
    Declined,
}

/// <summary>What a run did for one renewal.</summary>
public sealed record RenewalResult
{
    /// <summary>The renewal's id.</summary>
    public required string Id { get; init; }

    /// <summary>What the run came to.</summary>
    public required RenewalOutcome Outcome { get; init; }

    /// <summary>Why work was done, or null if none was.</summary>
    public RenewalReason? Reason { get; init; }

    /// <summary>The failures that stand, from this run or from one that is being backed off from.</summary>
    public IReadOnlyList<RenewalError> Errors { get; init; } = [];

    /// <summary>What needs a look although nothing fails, such as an output that somebody else has replaced.</summary>
    public IReadOnlyList<string> Warnings { get; init; } = [];

    /// <summary>When there is work again: a renewal, a retry or a question to the CA.</summary>
    public DateTimeOffset? NextRunAt { get; init; }

    /// <summary>The requests that are with a CA after this run.</summary>
    public IReadOnlyList<PendingRequest> Pending { get; init; } = [];

    /// <summary>Whether no failure stands.</summary>
    public bool Succeeded => Errors.Count == 0;

    /// <summary>One line for a console or a log.</summary>
    public override string ToString()
    {
        var reason = Reason is null ? "" : $" ({Reason})";
        var errors = string.Concat(Errors.Select(error => $" {error.Message}"));
        return $"{Id}: {Outcome}{reason}{errors}";
    }
}
