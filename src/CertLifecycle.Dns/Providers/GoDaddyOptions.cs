namespace CertLifecycle;

/// <summary>GoDaddy, which opens its DNS API only to some accounts.</summary>
public sealed class GoDaddyOptions() : DnsApiOptions("godaddy")
{
    /// <summary><c>GODADDY_PERSONAL_ACCESS_TOKEN</c>, or <c>GODADDYV3_PERSONAL_ACCESS_TOKEN</c>.</summary>
    public string? PersonalAccessToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The older login, which GoDaddy is retiring. <c>GODADDY_API_KEY</c>.</summary>
    public string? ApiKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>GODADDY_API_SECRET</c>.</summary>
    public string? ApiSecret
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
