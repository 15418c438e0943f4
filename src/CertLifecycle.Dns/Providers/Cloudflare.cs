using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

internal sealed class Cloudflare : RecordProvider
{
    private const int PageSize = 50;

    // The error codes for a record that exists already.
    private const int RecordExists = 81057;
    private const int IdenticalRecordExists = 81058;

    private readonly Dictionary<string, string> _zoneIds = [];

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
                "is missing. Give it, or set the variable CLOUDFLARE_DNS_API_TOKEN, "
                    + "or both CLOUDFLARE_EMAIL and CLOUDFLARE_API_KEY."
            );
        }

        Api.Authorize = async (request, _, cancellationToken) =>
        {
            if (email is not null && key is not null)
            {
                request.SetSecretHeader("X-Auth-Email", email);
                request.SetSecretHeader("X-Auth-Key", await Api.RevealAsync(key, cancellationToken));
                return;
            }

            var listsZones = request.RequestUri!.Segments[^1] == "zones";
            var bearer = listsZones && zoneToken is not null ? zoneToken : token!;
            request.SetSecretHeader("Authorization", $"Bearer {await Api.RevealAsync(bearer, cancellationToken)}");
        };
    }

    public override DnsProviderTraits Traits => new() { VariablePrefixes = ["CLOUDFLARE_", "CF_"], MinimumTtl = 60 };

    protected override async Task<IEnumerable<ListedRecord>> ListAsync(
        DnsRecord record,
        CancellationToken cancellationToken
    )
    {
        var path = await GetRecordsPathAsync(record, cancellationToken);
        var items = await ListPagesAsync($"{path}?type=TXT&name.exact={record.Name}", cancellationToken);
        return items
            .Where(item => record.Name.IsName(item.String("name")))
            .Select(item => new ListedRecord(item.String("id"), item.String("content")));
    }

    protected override async Task CreateAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var body = new JsonObject
        {
            ["type"] = "TXT",
            ["name"] = record.Name,
            ["content"] = record.Quoted(),
            ["ttl"] = record.Ttl,
        };
        var path = await GetRecordsPathAsync(record, cancellationToken);
        var reply = await Api.SendAsync(HttpMethod.Post, path, body, cancellationToken, accepted: 400);

        var isCreated = reply.Json.At("success")?.ValueKind == JsonValueKind.True;
        var existsAlready = reply
            .Json.Array("errors")
            .Any(error => error.NumberAt("code") is RecordExists or IdenticalRecordExists);
        if (!isCreated && !existsAlready)
            throw Api.Refusal(reply, $"the record {record.Name}");
    }

    protected override async Task DeleteAsync(DnsRecord record, string id, CancellationToken cancellationToken)
    {
        var path = await GetRecordsPathAsync(record, cancellationToken);
        await Api.SendAsync(HttpMethod.Delete, $"{path}/{id}", body: null, cancellationToken, accepted: 404);
    }

    private Task<List<JsonElement>> ListPagesAsync(string path, CancellationToken cancellationToken)
    {
        var firstPage = $"{path}&per_page={PageSize}";
        return Api.ListAsync(firstPage, reply => reply.Json.At("result"), NextPageOf, cancellationToken);

        string? NextPageOf(ApiReply reply)
        {
            var page = reply.Json.NumberAt("result_info", "page");
            var totalPages = reply.Json.NumberAt("result_info", "total_pages");
            return page < totalPages ? $"{firstPage}&page={page + 1}" : null;
        }
    }

    private async Task<string> GetRecordsPathAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        if (!_zoneIds.TryGetValue(record.Zone, out var id))
        {
            // A zone that is being moved between accounts is listed twice, and only the active one is served.
            var zones = await ListPagesAsync($"/zones?name={record.Zone}", cancellationToken);
            var activeFirst = zones.OrderBy(zone => zone.String("status") != "active");
            id = activeFirst.Select(zone => zone.String("id")).FirstOrDefault() ?? throw Api.NoZone(record.Zone);
            _zoneIds[record.Zone] = id;
        }

        return $"/zones/{DnsApi.Escape(id)}/dns_records";
    }
}
