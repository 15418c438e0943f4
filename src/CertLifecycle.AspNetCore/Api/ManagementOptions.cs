namespace CertLifecycle;

/// <summary>What the management API allows beyond its defaults.</summary>
public sealed class ManagementOptions
{
    /// <summary>
    /// Whether callers may replace the hook document, which lets them run any command on every node. The default is
    /// false.
    /// </summary>
    public bool AllowHookChanges { get; set; }
}
