using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>Cloudflare: a token, or an address with the global key.</summary>
public sealed class CloudflareOptions() : DnsApiOptions("cloudflare")
{
    /// <summary>With the right DNS:Edit. <c>CLOUDFLARE_DNS_API_TOKEN</c>.</summary>
    public string? ApiToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>With Zone:Read, if the first lacks that. <c>CLOUDFLARE_ZONE_API_TOKEN</c>.</summary>
    public string? ZoneApiToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>CLOUDFLARE_EMAIL</c>.</summary>
    public string? Email
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>CLOUDFLARE_API_KEY</c>.</summary>
    public string? ApiKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}

internal sealed class Cloudflare : RecordProvider
{
    private readonly Dictionary<string, string> _zones = [];

    public Cloudflare(DnsProviderSettings settings)
        : base(
            new DnsApi(
                settings,
                "Cloudflare",
                "CLOUDFLARE_",
                "https://api.cloudflare.com/client/v4",
                "CLOUDFLARE_BASE_URL",
                "CF_BASE_URL"
            )
        )
    {
        settings.KeepApart(["apiToken", "zoneApiToken"], ["email", "apiKey"]);
        var email = settings.GetString("email", "CLOUDFLARE_EMAIL", "CF_API_EMAIL");
        var key = settings.GetSecret("apiKey", "CLOUDFLARE_API_KEY", "CF_API_KEY");
        var token = settings.GetSecret("apiToken", "CLOUDFLARE_DNS_API_TOKEN", "CF_DNS_API_TOKEN");
        var zoneToken = settings.GetSecret("zoneApiToken", "CLOUDFLARE_ZONE_API_TOKEN", "CF_ZONE_API_TOKEN");
        if (token is null && (email is null || key is null))
        {
            settings.ReportProblem(
                "apiToken",
                "is missing. Give it, or set the variable CLOUDFLARE_DNS_API_TOKEN, or both CLOUDFLARE_EMAIL and CLOUDFLARE_API_KEY."
            );
        }
        Api.Authorize = async (request, _, cancellationToken) =>
        {
            if (email is null || key is null)
            {
                request.SetSecretHeader(
                    "Authorization",
                    $"Bearer {await Api.RevealAsync((request.RequestUri!.Segments[^1] == "zones" ? zoneToken : null) ?? token!, cancellationToken)}"
                );
                return;
            }

            request.SetSecretHeader("X-Auth-Email", email);
            request.SetSecretHeader("X-Auth-Key", await Api.RevealAsync(key, cancellationToken));
        };
    }

    public override DnsProviderTraits Traits => new() { VariablePrefixes = ["CLOUDFLARE_", "CF_"], MinimumTtl = 60 };

    protected override async Task<IEnumerable<(string?, string?)>> ListAsync(
        DnsRecord record,
        CancellationToken cancellationToken
    ) =>
        (
            await PagesAsync(
                $"{await RecordsAsync(record, cancellationToken)}?type=TXT&name.exact={record.Name}",
                cancellationToken
            )
        )
            .Where(item => record.Name.IsName(item.String("name")))
            .Select(item => (item.String("id"), item.String("content")));

    protected override async Task CreateAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var body = new JsonObject
        {
            ["type"] = "TXT",
            ["name"] = record.Name,
            ["content"] = record.Quoted(),
            ["ttl"] = record.Ttl,
        };
        var reply = await Api.SendAsync(
            HttpMethod.Post,
            await RecordsAsync(record, cancellationToken),
            body,
            cancellationToken,
            400
        );
        if (
            reply.Json.At("success")?.ValueKind != JsonValueKind.True
            && !reply.Json.Array("errors").Any(error => error.NumberAt("code") is 81057 or 81058)
        )
        {
            throw Api.Refusal(reply, $"the record {record.Name}");
        }
    }

    protected override async Task DeleteAsync(DnsRecord record, string id, CancellationToken cancellationToken) =>
        await Api.SendAsync(
            HttpMethod.Delete,
            $"{await RecordsAsync(record, cancellationToken)}/{id}",
            null,
            cancellationToken,
            404
        );

    private Task<List<JsonElement>> PagesAsync(string path, CancellationToken cancellationToken) =>
        Api.ListAsync(
            $"{path}&per_page=50",
            reply => reply.Json.At("result"),
            reply =>
                reply.Json.NumberAt("result_info", "page") is { } page
                && page < reply.Json.NumberAt("result_info", "total_pages")
                    ? $"{path}&per_page=50&page={page + 1}"
                    : null,
            cancellationToken
        );

    // A zone that is being moved between accounts is listed twice, and only the active one is served.
    private async Task<string> RecordsAsync(DnsRecord record, CancellationToken cancellationToken) =>
        _zones.GetValueOrDefault(record.Zone)
        ?? (
            _zones[record.Zone] = (await PagesAsync($"/zones?name={record.Zone}", cancellationToken))
                .OrderBy(zone => zone.String("status") != "active")
                .Select(zone => zone.String("id"))
                .FirstOrDefault()
                is { } id
                ? $"/zones/{DnsApi.Escape(id)}/dns_records"
                : throw Api.NoZone(record.Zone)
        );
}
