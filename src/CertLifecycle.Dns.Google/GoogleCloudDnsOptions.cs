namespace CertLifecycle;

/// <summary>Google Cloud DNS. With no service account, the application default credentials are used.</summary>
public sealed class GoogleCloudDnsOptions() : DnsApiOptions("gcloud")
{
    /// <summary>A key's JSON. <c>GCE_SERVICE_ACCOUNT</c>.</summary>
    public string? ServiceAccount
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The default is the key's. <c>GCE_PROJECT</c>.</summary>
    public string? Project
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>In place of looking the zone up. <c>GCE_ZONE_ID</c>.</summary>
    public string? ZoneId
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>An account to act as. <c>GCE_IMPERSONATE_SERVICE_ACCOUNT</c>.</summary>
    public string? ImpersonateServiceAccount
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>Whether a private zone will do. <c>GCE_ALLOW_PRIVATE_ZONE</c>.</summary>
    public bool? AllowPrivateZone
    {
        get => GetValue<bool?>();
        set => SetValue(value);
    }

    /// <inheritdoc />
    protected override void Register(ICertLifecycleBuilder builder) => builder.AddGoogleCloudDns();
}
