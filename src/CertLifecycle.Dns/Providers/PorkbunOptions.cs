namespace CertLifecycle;

/// <summary>Porkbun. API access must be switched on for the domain.</summary>
public sealed class PorkbunOptions() : DnsApiOptions("porkbun")
{
    /// <summary><c>PORKBUN_API_KEY</c>.</summary>
    public string? ApiKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>PORKBUN_SECRET_API_KEY</c>.</summary>
    public string? SecretApiKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
