namespace CertLifecycle;

/// <summary>What a notification is about.</summary>
public enum NotificationKind
{
    /// <summary>A renewal has begun to fail. Its retries are not announced.</summary>
    Failure,

    /// <summary>A renewal whose failure was announced works again.</summary>
    Recovery,

    /// <summary>A certificate in use is near its end. It is announced once more if it expires.</summary>
    NearExpiry,

    /// <summary>
    /// Nothing fails, but something needs a look, such as nodes that disagree. It is announced once, and its end is
    /// not.
    /// </summary>
    Warning,
}

/// <summary>Something that a person should know.</summary>
public sealed record Notification
{
    /// <summary>What it is about.</summary>
    public required NotificationKind Kind { get; init; }

    /// <summary>The renewal's id, or <c>(store)</c> or <c>(node)</c> for trouble that is no single renewal's.</summary>
    public required string RenewalId { get; init; }

    /// <summary>The renewal's friendly name.</summary>
    public required string FriendlyName { get; init; }

    /// <summary>The machine that noticed it.</summary>
    public required string Node { get; init; }

    /// <summary>When it was sent.</summary>
    public required DateTimeOffset At { get; init; }

    /// <summary>The whole of it, in plain text.</summary>
    public required string Message { get; init; }

    /// <summary>When the certificate in use ends.</summary>
    public DateTimeOffset? NotAfter { get; init; }

    /// <summary>The failures that stand.</summary>
    public IReadOnlyList<RenewalError> Errors { get; init; } = [];
}

/// <summary>
/// Sends notifications somewhere. Add one with <see cref="CertLifecycleBuilderExtensions.AddNotifier"/>.
/// </summary>
public interface INotifier
{
    /// <summary>
    /// Sends one within a minute, or throws, and then gets it again later if it still holds. Calls for different
    /// renewals may overlap.
    /// </summary>
    Task NotifyAsync(Notification notification, CancellationToken cancellationToken);
}
