namespace CertLifecycle;

/// <summary>
/// A row of the audit: one firing of a hook, or of one of its parts. Its texts are redacted, and cut to 4,096
/// characters.
/// </summary>
public sealed record HookRun
{
    /// <summary>Identifies the row.</summary>
    public required string Id { get; init; }

    /// <summary>When it began.</summary>
    public required DateTimeOffset At { get; init; }

    /// <summary><c>scheduler</c>, <c>application</c>, or the name that the caller gave.</summary>
    public required string TriggeredBy { get; init; }

    /// <summary>The machine.</summary>
    public required string Node { get; init; }

    /// <summary>The renewal's id.</summary>
    public required string RenewalId { get; init; }

    /// <summary>The certificate's first name.</summary>
    public required string Domain { get; init; }

    /// <summary>The certificate's thumbprint.</summary>
    public required string Thumbprint { get; init; }

    /// <summary>What the hook was told.</summary>
    public required DeployEvent Event { get; init; }

    /// <summary>Whether it was a dry run.</summary>
    public bool IsDryRun { get; init; }

    /// <summary>The hook's <c>id</c>, or its place. It is null in a row that says why nothing ran.</summary>
    public string? HookId { get; init; }

    /// <summary>The hook's <c>name</c>, or its type.</summary>
    public string? HookName { get; init; }

    /// <summary>The host or the file, for a hook that has several.</summary>
    public string? Part { get; init; }

    /// <summary>How long it took.</summary>
    public TimeSpan Duration { get; init; }

    /// <summary>Null if no process ran, or it was killed.</summary>
    public int? ExitCode { get; init; }

    /// <summary>Its standard output.</summary>
    public string? Output { get; init; }

    /// <summary>Its standard error.</summary>
    public string? ErrorOutput { get; init; }

    /// <summary>Why it failed, or null.</summary>
    public string? Error { get; init; }

    /// <summary>Whether it went well.</summary>
    [System.Text.Json.Serialization.JsonIgnore]
    public bool Succeeded => Error is null;
}
