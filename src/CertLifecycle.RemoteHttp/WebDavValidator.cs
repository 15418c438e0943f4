using System.Net;
using System.Xml;
using System.Xml.Linq;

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
        var origin = new UriBuilder(Url.Scheme == "http" ? "http" : "https", Url.Host, Url.Port).Uri;
        var handler = await _trust.CreateHandlerAsync(origin, cancellationToken);

        // The server chooses among Basic, Digest, NTLM and Negotiate.
        if (User is not null)
        {
            handler.Credentials = new NetworkCredential(
                User,
                Password is null ? "" : await Password.RevealAsync(cancellationToken)
            );
        }
        return new Connection(new HttpMessageInvoker(handler), origin);
    }

    private sealed class Connection(HttpMessageInvoker client, Uri origin) : IRemoteFolder
    {
        private const int MaxListingSize = 1024 * 1024;

        // HEAD comes second: a server may hide from it a file such as web.config, which it lists and lets be
        // overwritten.
        public async Task<bool?> ExistsAsync(string path, bool isFolder, CancellationToken cancellationToken) =>
            isFolder ? await AskAsync("PROPFIND", $"{path}/", cancellationToken)
            : await AskAsync("PROPFIND", path, cancellationToken) == true ? true
            : await AskAsync("HEAD", path, cancellationToken);

        public async Task<bool> MakeFolderAsync(string path, CancellationToken cancellationToken) =>
            (await SendAsync("MKCOL", $"{path}/", null, null, cancellationToken, 405)).Status == 201;

        public Task PutAsync(string path, byte[] content, CancellationToken cancellationToken) =>
            SendAsync("PUT", path, content, null, cancellationToken);

        public Task DeleteFileAsync(string path, CancellationToken cancellationToken) =>
            SendAsync("DELETE", path, null, null, cancellationToken, 404);

        // DELETE takes all that is in a folder with it, so the folder stays unless a listing shows nothing but itself.
        public async Task<bool> TryDeleteFolderAsync(string path, CancellationToken cancellationToken)
        {
            var (status, listing) = await SendAsync(
                "PROPFIND",
                $"{path}/",
                null,
                "1",
                cancellationToken,
                403,
                404,
                405,
                501
            );

            // Some servers leave hidden names out of a listing, so what is known to live here is asked for too.
            return status == 207
                && CountEntries(listing) == 1
                && await ExistsAsync($"{path}/.htaccess", isFolder: false, cancellationToken) != true
                && (await SendAsync("DELETE", $"{path}/", null, null, cancellationToken, 403, 404, 405, 409)).Status
                    < 300;
        }

        public ValueTask DisposeAsync()
        {
            client.Dispose();
            return default;
        }

        private static int CountEntries(byte[]? listing)
        {
            try
            {
                using var reader = XmlReader.Create(new MemoryStream(listing ?? []));
                return XElement.Load(reader).Elements(XName.Get("response", "DAV:")).Count();
            }
            catch (XmlException)
            {
                return 0;
            }
        }

        private async Task<bool?> AskAsync(string method, string path, CancellationToken cancellationToken) =>
            (await SendAsync(method, path, null, "0", cancellationToken, 403, 404, 405, 501)).Status switch
            {
                < 300 => true,
                404 => false,
                _ => null,
            };

        private async Task<(int Status, byte[]? Body)> SendAsync(
            string method,
            string path,
            byte[]? content,
            string? depth,
            CancellationToken cancellationToken,
            params int[] accepted
        )
        {
            var url = new Uri(
                origin.GetLeftPart(UriPartial.Authority)
                    + string.Join('/', path.Split('/').Select(Uri.EscapeDataString))
            );
            using var request = new HttpRequestMessage(new HttpMethod(method), url)
            {
                Content = content is null ? null : new ByteArrayContent(content),
            };
            request.Headers.Add("User-Agent", "CertLifecycle");
            if (depth is not null)
                request.Headers.Add("Depth", depth);
            using var response = await client.SendAsync(request, cancellationToken);
            var status = (int)response.StatusCode;
            return response.IsSuccessStatusCode || accepted.Contains(status)
                ? (
                    status,
                    await BoundedRead.ToEndAsync(
                        await response.Content.ReadAsStreamAsync(cancellationToken),
                        MaxListingSize,
                        cancellationToken
                    )
                )
                : throw new CertLifecycleException(
                    ErrorKind.Unavailable,
                    $"{method} {path} was answered with status {status}. Check {(status is 401 or 403 ? "user and password, and their rights" : "the url")}."
                );
        }
    }
}
