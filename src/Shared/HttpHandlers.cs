using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle;

internal static class HttpHandlers
{
    private const int MaxUrlLength = 2048;

    /// <summary>
    /// Creates a handler for requests with credentials. It follows no redirect, which could carry the credentials
    /// elsewhere, or turn a POST into a GET that seems to succeed.
    /// </summary>
    public static async Task<SocketsHttpHandler> CreateAsync(
        Uri target,
        string? trustedRootsFile,
        CancellationToken cancellationToken
    )
    {
        X509ChainPolicy? policy = null;
        if (trustedRootsFile is not null)
            policy = await TrustedRoots.ReadPolicyAsync(trustedRootsFile, cancellationToken);

        return new SocketsHttpHandler
        {
            AllowAutoRedirect = false,
            UseCookies = false,
            ConnectCallback = HappyEyeballs.ConnectAsync,
            UseProxy = !target.IsLoopback,
            SslOptions = { CertificateChainPolicy = policy },
        };
    }

    /// <summary>Returns null unless the text is an http or https URL with no login, query or fragment.</summary>
    public static Uri? ParseBase(string? text)
    {
        if (text is not { Length: <= MaxUrlLength } || !Uri.TryCreate(text.Trim(), UriKind.Absolute, out var url))
            return null;

        return url is { Scheme: "http" or "https", UserInfo: "", Query: "", Fragment: "" } ? url : null;
    }

    /// <summary>Adds a header whose value is the user's, such as a token.</summary>
    public static void SetSecretHeader(this HttpRequestMessage request, string name, string value)
    {
        if (!IsPrintableAscii(value))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The credential for the {name} header has a line break or a character that is not ASCII. "
                    + "Copy it again."
            );
        }

        request.Headers.TryAddWithoutValidation(name, value);
    }

    public static bool IsPrintableAscii(string text) => text.All(c => c is >= ' ' and <= '~');
}
