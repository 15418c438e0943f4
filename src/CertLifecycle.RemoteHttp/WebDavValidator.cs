using System.Net;

namespace CertLifecycle.RemoteHttp;

/// <summary>
/// The <c>webdav</c> validator. As in simple-acme, the schemes <c>dav</c> and <c>webdav</c> mean HTTPS.
/// </summary>
internal sealed class WebDavValidator(StepSettings settings, IServiceProvider services)
    : RemoteFolderValidator(settings, services, "https", "http", "dav", "davs", "webdav")
{
    public const string Type = "webdav";

    private readonly ServerTrust _trust = new(settings);

    protected override async Task<IRemoteFolder> ConnectAsync(CancellationToken cancellationToken)
    {
        var scheme = Url.Scheme == "http" ? "http" : "https";
        var origin = new UriBuilder(scheme, Url.Host, Url.Port).Uri;
        var handler = await _trust.CreateHandlerAsync(origin, cancellationToken);

        // The server chooses among Basic, Digest, NTLM and Negotiate.
        if (User is not null)
        {
            var password = Password is null ? "" : await Password.RevealAsync(cancellationToken);
            handler.Credentials = new NetworkCredential(User, password);
        }

        return new WebDavConnection(new HttpMessageInvoker(handler), origin);
    }
}
