namespace CertLifecycle.State;

/// <summary>The window in which the CA wants a certificate renewed, and when it first showed that window.</summary>
internal sealed record CaWindow(
    DateTimeOffset Start,
    DateTimeOffset End,
    DateTimeOffset SeenAt,
    string? ExplanationUrl = null
)
{
    /// <summary>
    /// A CA says that a certificate is, or will be, revoked by showing a window that is already over.
    /// </summary>
    public bool SignalsRevocation() => End <= SeenAt;
}
