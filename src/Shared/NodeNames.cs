namespace CertLifecycle;

internal static class NodeNames
{
    /// <summary>The name by which this machine is known to the others that share its store.</summary>
    public static string GetNodeName(this CertLifecycleOptions options) =>
        string.IsNullOrWhiteSpace(options.NodeName) ? Environment.MachineName : options.NodeName;
}
