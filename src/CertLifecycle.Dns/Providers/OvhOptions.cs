namespace CertLifecycle;

/// <summary>OVH: the three keys of an application, or an OAuth2 client, or a token.</summary>
public sealed class OvhOptions() : DnsApiOptions("ovh")
{
    /// <summary><c>ovh-eu</c>, which is the default, <c>ovh-ca</c> or <c>ovh-us</c>. <c>OVH_ENDPOINT</c>.</summary>
    public string? Region
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>OVH_APPLICATION_KEY</c>.</summary>
    public string? ApplicationKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>OVH_APPLICATION_SECRET</c>.</summary>
    public string? ApplicationSecret
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>OVH_CONSUMER_KEY</c>.</summary>
    public string? ConsumerKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>OVH_CLIENT_ID</c>.</summary>
    public string? ClientId
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>OVH_CLIENT_SECRET</c>.</summary>
    public string? ClientSecret
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>OVH_ACCESS_TOKEN</c>.</summary>
    public string? AccessToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
