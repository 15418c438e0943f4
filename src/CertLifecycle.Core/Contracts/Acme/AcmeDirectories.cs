namespace CertLifecycle;

/// <summary>
/// The directories of ACME certificate authorities. Of the public ones, all but Let's Encrypt need external account
/// binding.
/// </summary>
public static class AcmeDirectories
{
    private const int MaxProfileLength = 2000;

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

    /// <summary>An ACME profile of an EverTrust Horizon server.</summary>
    /// <param name="endpoint">The server, such as <c>https://horizon.example.com</c>.</param>
    /// <param name="profile">The profile's name, with any metadata after a <c>~</c>. At most 2,000 characters.</param>
    /// <exception cref="CertLifecycleException">One of the two cannot be part of a URL.</exception>
    public static Uri Horizon(Uri endpoint, string profile)
    {
        ArgumentNullException.ThrowIfNull(endpoint);
        ArgumentNullException.ThrowIfNull(profile);
        if (!AcmeUrls.IsSafe(endpoint) || endpoint is not { UserInfo: "", Query: "", Fragment: "" })
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "Horizon's endpoint must be an https URL with no login or query, such as https://horizon.example.com."
            );
        }

        var name = profile.Trim();
        if (name.Length > MaxProfileLength || name is "" or "." or "..")
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The ACME profile must be the name that it has in Horizon, of 1 to {MaxProfileLength} characters."
            );
        }

        return new Uri($"{endpoint.AbsoluteUri.TrimEnd('/')}/acme/{Uri.EscapeDataString(name)}/directory");
    }
}
