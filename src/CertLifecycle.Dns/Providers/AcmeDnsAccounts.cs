using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Dns;

/// <summary>The accounts at an acme-dns server, kept as lego keeps them: in one JSON file, or by a service.</summary>
internal sealed class AcmeDnsAccounts
{
    private const int MaxFileSize = 16 * 1024 * 1024;

    private readonly string? _path;
    private readonly DnsApi? _service;
    private readonly IServiceProvider _services;

    public AcmeDnsAccounts(DnsProviderSettings settings, IServiceProvider services)
    {
        settings.KeepApart(["storagePath"], ["storageBaseUrl"]);
        _services = services;
        _path = settings.GetPath("storagePath", "ACME_DNS_STORAGE_PATH");
        if (settings.GetString("storageBaseUrl", "ACME_DNS_STORAGE_BASE_URL") is not { } url)
            settings.ReportIfMissing("storagePath", "ACME_DNS_STORAGE_PATH");
        else if (_path is not null || HttpHandlers.ParseBase(url) is not { } endpoint)
            settings.ReportProblem("storageBaseUrl", "must be an http or https URL, and cannot go with storagePath.");
        else
            _service = new DnsApi(settings, "The account service", "ACME_DNS_", url) { Endpoint = endpoint };
    }

    public async Task<JsonElement?> FindAsync(string domain, CancellationToken cancellationToken) =>
        _service is null
            ? (await ReadFileAsync(cancellationToken))
                .Where(entry => DnsLookup.Normalize(entry.Key) == domain)
                .Select(entry => entry.Value?.ToElement())
                .FirstOrDefault()
        : await _service.GetAsync($"/{domain}", cancellationToken, 404) is not { IsSuccess: true } reply ? null
        : reply.Json.String("password") is null ? throw _service.Unreadable()
        : reply.Json;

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
            return (await _service.SendAsync(HttpMethod.Post, $"/{domain}", entry, cancellationToken)).Status == 201;
        await using var lease = await StoreLease.AcquireAsync(
            _services.GetRequiredService<IRenewalStore>(),
            "acme-dns-accounts",
            _services.GetRequiredService<TimeProvider>(),
            cancellationToken
        );
        var all = await ReadFileAsync(cancellationToken);
        all[domain] = entry;
        var content = all.ToUtf8(indented: true);

        // The file has the only copy of every password, so it is replaced in one step.
        var file = new FileInfo(_path!);
        var target = (file.LinkTarget is null ? null : file.ResolveLinkTarget(returnFinalTarget: true)?.FullName)
            ?? file.FullName;
        var staged = $"{target}.{Guid.NewGuid():N}";
        Directory.CreateDirectory(Path.GetDirectoryName(target)!);
        await WriteAsync(PrivateFiles.CreateNew(staged), content);
        try
        {
            File.Move(staged, target, overwrite: true);
        }
        catch (IOException) when (File.Exists(target))
        {
            // A file that is mounted on its own cannot be replaced. The copy stays until this is whole.
            await WriteAsync(new FileStream(target, FileMode.Truncate, FileAccess.Write), content);
            File.Delete(staged);
        }

        return false;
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
        try
        {
            var all = string.IsNullOrWhiteSpace(text)
                ? []
                : Json.Parse(System.Text.Encoding.UTF8.GetBytes(text)).ToObject();
            return all.All(entry => entry.Value?.ToElement().String("password") is not null)
                ? all
                : throw new JsonException();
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
