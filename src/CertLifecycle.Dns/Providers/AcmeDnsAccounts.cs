using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

/// <summary>The accounts at an acme-dns server, kept as lego keeps them: in one JSON file, or by a service.</summary>
internal sealed class AcmeDnsAccounts
{
    private const int MaxFileSize = 16 * 1024 * 1024;

    private readonly string? _path;
    private readonly DnsApi? _service;
    private readonly Func<IRenewalStore> _getStore;
    private readonly TimeProvider _time;

    public AcmeDnsAccounts(DnsProviderSettings settings, Func<IRenewalStore> getStore)
    {
        _getStore = getStore;
        _time = settings.Time;

        settings.KeepApart(["storagePath"], ["storageBaseUrl"]);
        _path = settings.GetPath("storagePath", "ACME_DNS_STORAGE_PATH");
        if (settings.GetString("storageBaseUrl", "ACME_DNS_STORAGE_BASE_URL") is not { } url)
            settings.ReportIfMissing("storagePath", "ACME_DNS_STORAGE_PATH");
        else if (_path is not null || HttpHandlers.ParseBase(url) is not { } endpoint)
            settings.ReportProblem("storageBaseUrl", "must be an http or https URL, and cannot go with storagePath.");
        else
            _service = new DnsApi(settings, "The account service", "ACME_DNS_", url) { Endpoint = endpoint };
    }

    public async Task<JsonElement?> FindAsync(string domain, CancellationToken cancellationToken)
    {
        if (_service is null)
        {
            var accounts = await ReadFileAsync(cancellationToken);
            var entry = accounts.FirstOrDefault(entry => DnsLookup.Normalize(entry.Key) == domain);
            return entry.Value?.ToElement();
        }

        var reply = await _service.GetAsync($"/{domain}", cancellationToken, accepted: 404);
        if (!reply.IsSuccess)
            return null;
        if (reply.Json.String("password") is null)
            throw _service.Unreadable();

        return reply.Json;
    }

    /// <summary>True if the service has made the CNAME too.</summary>
    public async Task<bool> SaveAsync(
        string domain,
        JsonElement account,
        Uri server,
        CancellationToken cancellationToken
    )
    {
        var entry = account.ToObject();
        entry["server_url"] = server.AbsoluteUri.TrimEnd('/');
        if (_service is not null)
        {
            var reply = await _service.SendAsync(HttpMethod.Post, $"/{domain}", entry, cancellationToken);
            return reply.Status == 201;
        }

        await using var lease = await StoreLease.AcquireAsync(
            _getStore(),
            "acme-dns-accounts",
            _time,
            cancellationToken
        );
        var accounts = await ReadFileAsync(cancellationToken);
        accounts[domain] = entry;
        await ReplaceFileAsync(_path!, accounts.ToUtf8(indented: true));
        return false;
    }

    // The file has the only copy of every password, so it is replaced atomically.
    private static async Task ReplaceFileAsync(string path, byte[] content)
    {
        var file = new FileInfo(path);
        var linked = file.LinkTarget is null ? null : file.ResolveLinkTarget(returnFinalTarget: true);
        var target = (linked ?? file).FullName;

        var staged = $"{target}.{Guid.NewGuid():N}";
        Directory.CreateDirectory(Path.GetDirectoryName(target)!);
        await WriteAsync(PrivateFiles.CreateNew(staged), content);
        try
        {
            File.Move(staged, target, overwrite: true);
        }
        catch (IOException) when (File.Exists(target))
        {
            // A file that is mounted on its own cannot be replaced. The staged copy stays until the rewrite is
            // complete.
            await WriteAsync(new FileStream(target, FileMode.Truncate, FileAccess.Write), content);
            File.Delete(staged);
        }
    }

    private static async Task WriteAsync(FileStream stream, byte[] content)
    {
        await using (stream)
        {
            await stream.WriteAsync(content, CancellationToken.None);
            stream.Flush(flushToDisk: true);
        }
    }

    private async Task<JsonObject> ReadFileAsync(CancellationToken cancellationToken)
    {
        var text = File.Exists(_path)
            ? await TextFile.ReadAsync(_path, MaxFileSize, "the acme-dns accounts", cancellationToken)
            : "";
        if (string.IsNullOrWhiteSpace(text))
            return [];

        try
        {
            var accounts = Json.Parse(Encoding.UTF8.GetBytes(text)).ToObject();
            if (accounts.Any(entry => entry.Value?.ToElement().String("password") is null))
                throw new JsonException();

            return accounts;
        }
        catch (Exception exception) when (exception is JsonException or ArgumentException or InvalidOperationException)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"'{_path}' is not a JSON object of acme-dns accounts by domain, and is left as it is. Correct it."
            );
        }
    }
}
