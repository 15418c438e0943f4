namespace CertLifecycle;

/// <summary>Hetzner's Cloud API.</summary>
public sealed class HetznerOptions() : DnsApiOptions("hetzner")
{
    /// <summary><c>HETZNER_API_TOKEN</c>.</summary>
    public string? ApiToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
