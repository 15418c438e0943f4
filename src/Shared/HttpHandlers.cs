namespace CertLifecycle;

internal static class HttpHandlers
{
    /// <summary>
    /// For requests with credentials. It follows no redirect, which could carry those elsewhere, or turn a POST into a
    /// GET that seems to succeed.
    /// </summary>
    public static async Task<SocketsHttpHandler> CreateAsync(
        Uri target,
        string? trustedRootsFile,
        CancellationToken cancellationToken
    ) =>
        new()
        {
            AllowAutoRedirect = false,
            UseCookies = false,
            UseProxy = !target.IsLoopback,
            SslOptions =
            {
                CertificateChainPolicy = trustedRootsFile is null
                    ? null
                    : TrustedRoots.ToPolicy(
                        await TrustedRoots.ReadTextAsync(trustedRootsFile, cancellationToken),
                        trustedRootsFile
                    ),
            },
        };

    /// <summary>Null unless it is an http or https URL with no login, query or fragment.</summary>
    public static Uri? ParseBase(string? text) =>
        text?.Length <= 2048
        && Uri.TryCreate(text.Trim(), UriKind.Absolute, out var url)
        && url is { Scheme: "http" or "https", UserInfo: "", Query: "", Fragment: "" }
            ? url
            : null;

    /// <summary>Adds a header whose value is the user's, such as a token.</summary>
    public static void SetSecretHeader(this HttpRequestMessage request, string name, string value) =>
        request.Headers.TryAddWithoutValidation(
            name,
            value.All(c => c is >= ' ' and <= '~')
                ? value
                : throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"The credential for the {name} header has a line break or a character that is not ASCII. Copy it again."
                )
        );
}
