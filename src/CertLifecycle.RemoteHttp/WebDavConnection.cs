using System.Net;
using System.Xml;
using System.Xml.Linq;
using static System.Net.HttpStatusCode;

namespace CertLifecycle.RemoteHttp;

/// <summary>Reaches a server's files by WebDAV (RFC 4918).</summary>
internal sealed class WebDavConnection(HttpMessageInvoker client, Uri origin) : IRemoteFolder
{
    private const int MaxListingSize = 1024 * 1024;

    // The statuses with which a server declines a request, without that being an error.
    private static readonly HttpStatusCode[] QueryRefusals = [Forbidden, NotFound, MethodNotAllowed, NotImplemented];
    private static readonly HttpStatusCode[] DeleteRefusals = [Forbidden, NotFound, MethodNotAllowed, Conflict];

    public async Task<bool?> ExistsAsync(string path, bool isFolder, CancellationToken cancellationToken)
    {
        if (isFolder)
            return await ProbeAsync("PROPFIND", $"{path}/", cancellationToken);

        // HEAD comes second: a server may hide from it a file such as web.config, which it lists and lets be
        // overwritten.
        if (await ProbeAsync("PROPFIND", path, cancellationToken) == true)
            return true;

        return await ProbeAsync("HEAD", path, cancellationToken);
    }

    public async Task<bool> MakeFolderAsync(string path, CancellationToken cancellationToken)
    {
        var reply = await SendAsync(new Request("MKCOL", $"{path}/"), [MethodNotAllowed], cancellationToken);
        return reply.Status == Created;
    }

    public Task PutAsync(string path, byte[] content, CancellationToken cancellationToken) =>
        SendAsync(new Request("PUT", path, content), tolerated: [], cancellationToken);

    public Task DeleteFileAsync(string path, CancellationToken cancellationToken) =>
        SendAsync(new Request("DELETE", path), [NotFound], cancellationToken);

    public async Task<bool> TryDeleteFolderAsync(string path, CancellationToken cancellationToken)
    {
        // DELETE would remove the folder's content too.
        if (!await IsKnownToBeEmptyAsync(path, cancellationToken))
            return false;

        var reply = await SendAsync(new Request("DELETE", $"{path}/"), DeleteRefusals, cancellationToken);
        return reply.IsSuccess;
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

    private async Task<bool> IsKnownToBeEmptyAsync(string path, CancellationToken cancellationToken)
    {
        var listing = await SendAsync(
            new Request("PROPFIND", $"{path}/", Depth: "1"),
            QueryRefusals,
            cancellationToken
        );
        var listsOnlyItself = listing.Status == MultiStatus && CountEntries(listing.Body) == 1;
        if (!listsOnlyItself)
            return false;

        // Some servers leave hidden files out of a listing, so the one that is common here is asked for by name.
        return await ExistsAsync($"{path}/.htaccess", isFolder: false, cancellationToken) != true;
    }

    // Returns whether the path exists, or null if the server does not say.
    private async Task<bool?> ProbeAsync(string method, string path, CancellationToken cancellationToken)
    {
        var reply = await SendAsync(new Request(method, path, Depth: "0"), QueryRefusals, cancellationToken);
        if (reply.IsSuccess)
            return true;

        return reply.Status == NotFound ? false : null;
    }

    private async Task<Reply> SendAsync(
        Request request,
        HttpStatusCode[] tolerated,
        CancellationToken cancellationToken
    )
    {
        using var message = ToMessage(request);
        using var response = await client.SendAsync(message, cancellationToken);
        var status = response.StatusCode;
        if (!response.IsSuccessStatusCode && !tolerated.Contains(status))
        {
            var suspect = status is Unauthorized or Forbidden ? "user and password, and their rights" : "the url";
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"{request.Method} {request.Path} was answered with status {(int)status}. Check {suspect}."
            );
        }

        var stream = await response.Content.ReadAsStreamAsync(cancellationToken);
        var body = await BoundedRead.ToEndAsync(stream, MaxListingSize, cancellationToken);
        return new Reply(status, response.IsSuccessStatusCode, body);
    }

    private HttpRequestMessage ToMessage(Request request)
    {
        var escapedPath = string.Join('/', request.Path.Split('/').Select(Uri.EscapeDataString));
        var url = new Uri(origin.GetLeftPart(UriPartial.Authority) + escapedPath);

        var message = new HttpRequestMessage(new HttpMethod(request.Method), url);
        message.Headers.Add("User-Agent", "CertLifecycle");
        if (request.Depth is not null)
            message.Headers.Add("Depth", request.Depth);
        if (request.Content is not null)
            message.Content = new ByteArrayContent(request.Content);

        return message;
    }

    private sealed record Request(string Method, string Path, byte[]? Content = null, string? Depth = null);

    /// <summary><c>Body</c> is null if it was too long.</summary>
    private sealed record Reply(HttpStatusCode Status, bool IsSuccess, byte[]? Body);
}
