namespace CertLifecycle;

/// <summary>
/// An acme-dns server, to which each <c>_acme-challenge</c> name points. The endpoint is required, or
/// <c>ACME_DNS_API_BASE</c>.
/// </summary>
public sealed class AcmeDnsOptions() : DnsApiOptions("acme-dns")
{
    /// <summary>lego's JSON file of accounts. <c>ACME_DNS_STORAGE_PATH</c>.</summary>
    public string? StoragePath
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>A service that keeps them instead. <c>ACME_DNS_STORAGE_BASE_URL</c>.</summary>
    public string? StorageBaseUrl
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The networks that may use a new account, separated by commas. <c>ACME_DNS_ALLOWLIST</c>.</summary>
    public string? Allowlist
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
