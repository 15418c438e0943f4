namespace CertLifecycle;

/// <summary>Gandi LiveDNS.</summary>
public sealed class GandiOptions() : DnsApiOptions("gandiv5")
{
    /// <summary><c>GANDIV5_PERSONAL_ACCESS_TOKEN</c>.</summary>
    public string? PersonalAccessToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The older login. <c>GANDIV5_API_KEY</c>.</summary>
    public string? ApiKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
