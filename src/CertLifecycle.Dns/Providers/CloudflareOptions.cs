namespace CertLifecycle;

/// <summary>Cloudflare: a token, or an address with the global key.</summary>
public sealed class CloudflareOptions() : DnsApiOptions("cloudflare")
{
    /// <summary>With the right DNS:Edit. <c>CLOUDFLARE_DNS_API_TOKEN</c>.</summary>
    public string? ApiToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>With Zone:Read, if the first lacks that. <c>CLOUDFLARE_ZONE_API_TOKEN</c>.</summary>
    public string? ZoneApiToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>CLOUDFLARE_EMAIL</c>.</summary>
    public string? Email
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>CLOUDFLARE_API_KEY</c>.</summary>
    public string? ApiKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
