namespace CertLifecycle;

/// <summary>
/// Azure DNS. With no secret or certificate, the SDK's own search finds the credentials, a managed identity among them.
/// </summary>
public sealed class AzureDnsOptions() : DnsApiOptions("azuredns")
{
    /// <summary><c>AZURE_TENANT_ID</c>.</summary>
    public string? TenantId
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>Of the application, or of a managed identity. <c>AZURE_CLIENT_ID</c>.</summary>
    public string? ClientId
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>AZURE_CLIENT_SECRET</c>.</summary>
    public string? ClientSecret
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>AZURE_CLIENT_CERTIFICATE_PATH</c>.</summary>
    public string? ClientCertificatePath
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>env</c>, <c>wli</c>, <c>msi</c> or <c>cli</c>. <c>AZURE_AUTH_METHOD</c>.</summary>
    public string? AuthMethod
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>Narrows the search for the zone. <c>AZURE_SUBSCRIPTION_ID</c>.</summary>
    public string? SubscriptionId
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>With the subscription, saves that search. <c>AZURE_RESOURCE_GROUP</c>.</summary>
    public string? ResourceGroup
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>public</c>, <c>usgovernment</c> or <c>china</c>. <c>AZURE_ENVIRONMENT</c>.</summary>
    public string? Environment
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The login server, in place of the environment's. <c>AZURE_AUTHORITY_HOST</c>.</summary>
    public string? AuthorityHost
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>Whether the zone is a private one. <c>AZURE_PRIVATE_ZONE</c>.</summary>
    public bool? PrivateZone
    {
        get => GetValue<bool?>();
        set => SetValue(value);
    }

    /// <inheritdoc />
    protected override void Register(ICertLifecycleBuilder builder) => builder.AddAzureDns();
}
