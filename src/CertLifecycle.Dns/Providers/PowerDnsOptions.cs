namespace CertLifecycle;

/// <summary>PowerDNS Authoritative 4 or later. The endpoint is the server's root, or <c>PDNS_API_URL</c>.</summary>
public sealed class PowerDnsOptions() : DnsApiOptions("pdns")
{
    /// <summary><c>PDNS_API_KEY</c>.</summary>
    public string? ApiKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The default is <c>localhost</c>. <c>PDNS_SERVER_NAME</c>.</summary>
    public string? ServerName
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
