namespace CertLifecycle;

/// <summary>How the doctor sees the network, which should be as the CA does.</summary>
public sealed class DoctorOptions
{
    /// <summary>
    /// The resolvers to ask, each as <c>host</c> or <c>host:port</c>. They need <c>AddDns()</c>. The default is those of
    /// the renewal's DNS validator, or else the machine's.
    /// </summary>
    public IReadOnlyList<string> Resolvers { get; set; } = [];

    /// <summary>The port on which the CA asks for http-01. The default is 80.</summary>
    public int? HttpPort { get; set; }

    /// <summary>The port on which the CA asks for tls-alpn-01. The default is 443.</summary>
    public int? TlsPort { get; set; }

    /// <summary>
    /// Whether the error of a failed validation names its likely cause, which may take five seconds to find. The
    /// default is true.
    /// </summary>
    public bool ExplainFailures { get; set; } = true;
}
