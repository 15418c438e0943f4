namespace CertLifecycle;

/// <summary>
/// A service of your own that takes lego's <c>/present</c> and <c>/cleanup</c>. The endpoint is required, or
/// <c>HTTPREQ_ENDPOINT</c>.
/// </summary>
public sealed class HttpReqOptions() : DnsApiOptions("httpreq")
{
    /// <summary><c>RAW</c> sends the domain, the token and the key authorization. <c>HTTPREQ_MODE</c>.</summary>
    public string? Mode
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>For Basic authentication. <c>HTTPREQ_USERNAME</c>.</summary>
    public string? Username
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>HTTPREQ_PASSWORD</c>.</summary>
    public string? Password
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
