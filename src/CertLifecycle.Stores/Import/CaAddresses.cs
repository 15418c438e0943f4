namespace CertLifecycle.Stores.Import;

/// <summary>Works out a CA's directory from what other clients keep of it.</summary>
internal static class CaAddresses
{
    public static string? FindPublic(string? url, string? folderName)
    {
        var host = (Uri.TryCreate(url, UriKind.Absolute, out var parsed) ? parsed.Host : folderName ?? "").Replace(
            "acme-v01.api.letsencrypt",
            "acme-v02.api.letsencrypt",
            StringComparison.Ordinal
        );
        Uri[] known =
        [
            AcmeDirectories.LetsEncrypt,
            AcmeDirectories.LetsEncryptStaging,
            AcmeDirectories.GoogleTrustServices,
            AcmeDirectories.GoogleTrustServicesStaging,
            AcmeDirectories.ZeroSsl,
        ];

        // simple-acme's folder is the base URI with its slashes left out.
        return Array
            .Find(known, ca =>
                host.Equals(ca.Host, StringComparison.OrdinalIgnoreCase)
                || ca.AbsoluteUri["https://".Length..]
                    .Replace("/", "", StringComparison.Ordinal)
                    .Equals(host, StringComparison.OrdinalIgnoreCase)
            )
            ?.AbsoluteUri;
    }

    /// <summary>By the layouts of Pebble, Boulder, and the CAs that keep the directory beside the accounts.</summary>
    public static string? Guess(string? accountUrl) =>
        Uri.TryCreate(accountUrl, UriKind.Absolute, out var url) && url.Scheme is "https" or "http"
            ? url.Segments switch
            {
                ["/", "my-account/", _] => new Uri(url, "/dir").AbsoluteUri,
                ["/", "acme/", "acct/", _] => new Uri(url, "/directory").AbsoluteUri,
                [.., "account/" or "acct/", _] => new Uri(url, "../directory").AbsoluteUri,
                _ => null,
            }
            : null;

    /// <summary>simple-acme adds <c>directory</c> to a base URI that is not one itself.</summary>
    public static string? FromBase(string? baseUri) =>
        FindPublic(baseUri, null)
        ?? (
            Uri.TryCreate(baseUri, UriKind.Absolute, out var url) && url.AbsolutePath.EndsWith('/')
                ? new Uri(url, "directory").AbsoluteUri
                : baseUri
        );
}
