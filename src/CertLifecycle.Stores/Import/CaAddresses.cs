namespace CertLifecycle.Stores.Import;

/// <summary>Works out a CA's directory from what other clients keep of it.</summary>
internal static class CaAddresses
{
    private static readonly Uri[] PublicDirectories =
    [
        AcmeDirectories.LetsEncrypt,
        AcmeDirectories.LetsEncryptStaging,
        AcmeDirectories.GoogleTrustServices,
        AcmeDirectories.GoogleTrustServicesStaging,
        AcmeDirectories.ZeroSsl,
    ];

    /// <summary>
    /// The directory of the public CA that a URL, or else the name of simple-acme's folder, belongs to.
    /// </summary>
    public static string? FindPublic(string? url, string? folderName)
    {
        var name = Uri.TryCreate(url, UriKind.Absolute, out var parsed) ? parsed.Host : folderName ?? "";
        name = name.Replace("acme-v01.api.letsencrypt", "acme-v02.api.letsencrypt", StringComparison.Ordinal);

        var directory = Array.Find(PublicDirectories, ca =>
            name.Equals(ca.Host, StringComparison.OrdinalIgnoreCase)
            || name.Equals(SimpleAcmeFolderOf(ca), StringComparison.OrdinalIgnoreCase)
        );
        return directory?.AbsoluteUri;
    }

    /// <summary>
    /// Infers the directory from an account's URL. It knows the layouts of Pebble, Boulder, and the CAs that keep the
    /// directory beside the accounts.
    /// </summary>
    public static string? Guess(string? accountUrl)
    {
        if (!Uri.TryCreate(accountUrl, UriKind.Absolute, out var url) || url.Scheme is not ("https" or "http"))
            return null;

        return url.Segments switch
        {
            ["/", "my-account/", _] => new Uri(url, "/dir").AbsoluteUri,
            ["/", "acme/", "acct/", _] => new Uri(url, "/directory").AbsoluteUri,
            [.., "account/" or "acct/", _] => new Uri(url, "../directory").AbsoluteUri,
            _ => null,
        };
    }

    /// <summary>simple-acme adds <c>directory</c> to a base URI that is not one itself.</summary>
    public static string? FromBase(string? baseUri)
    {
        if (FindPublic(baseUri, folderName: null) is { } directory)
            return directory;
        if (Uri.TryCreate(baseUri, UriKind.Absolute, out var url) && url.AbsolutePath.EndsWith('/'))
            return new Uri(url, "directory").AbsoluteUri;

        return baseUri;
    }

    // simple-acme names its folder after the base URI, without the scheme and the slashes.
    private static string SimpleAcmeFolderOf(Uri directory) =>
        directory.AbsoluteUri["https://".Length..].Replace("/", "", StringComparison.Ordinal);
}
