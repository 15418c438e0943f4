namespace CertLifecycle;

/// <summary>DigitalOcean.</summary>
public sealed class DigitalOceanOptions() : DnsApiOptions("digitalocean")
{
    /// <summary><c>DO_AUTH_TOKEN</c>.</summary>
    public string? AuthToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
