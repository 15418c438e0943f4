namespace CertLifecycle;

/// <summary>The directories of public ACME certificate authorities. All but Let's Encrypt need external account binding.</summary>
public static class AcmeDirectories
{
    /// <summary>Let's Encrypt.</summary>
    public static Uri LetsEncrypt { get; } = new("https://acme-v02.api.letsencrypt.org/directory");

    /// <summary>Let's Encrypt's staging CA, whose certificates nobody trusts.</summary>
    public static Uri LetsEncryptStaging { get; } = new("https://acme-staging-v02.api.letsencrypt.org/directory");

    /// <summary>Google Trust Services.</summary>
    public static Uri GoogleTrustServices { get; } = new("https://dv.acme-v02.api.pki.goog/directory");

    /// <summary>Google Trust Services' staging CA, whose certificates nobody trusts.</summary>
    public static Uri GoogleTrustServicesStaging { get; } = new("https://dv.acme-v02.test-api.pki.goog/directory");

    /// <summary>ZeroSSL.</summary>
    public static Uri ZeroSsl { get; } = new("https://acme.zerossl.com/v2/DV90");
}
