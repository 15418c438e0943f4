using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

internal sealed class DigitalOcean(DnsProviderSettings settings)
    : RecordProvider(
        new DnsApi(settings, "DigitalOcean", "DO_", "https://api.digitalocean.com", "DO_API_URL").WithHeader(
            "Authorization",
            "Bearer",
            settings.GetRequiredSecret("authToken", "DO_AUTH_TOKEN")
        )
    )
{
    public override DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["DO_"],
            Ttl = 30,
            MinimumTtl = 30,
        };

    protected override async Task<IEnumerable<ListedRecord>> ListAsync(
        DnsRecord record,
        CancellationToken cancellationToken
    )
    {
        var path = $"/v2/domains/{record.Zone}/records?type=TXT&name={record.Name}&per_page=200";
        var page = 1;
        var items = await Api.ListAsync(path, reply => reply.Json.At("domain_records"), NextPageOf, cancellationToken);
        return items
            .Where(item => record.RelativeName.IsName(item.String("name")))
            .Select(item => new ListedRecord(item.TextAt("id"), item.String("data")));

        // The API's own link to the next page is not followed, so that the endpoint and the filter stay as they are.
        string? NextPageOf(ApiReply reply)
        {
            if (reply.Json.At("links", "pages", "next") is null)
                return null;

            page++;
            return $"{path}&page={page}";
        }
    }

    protected override Task CreateAsync(DnsRecord record, CancellationToken cancellationToken) =>
        Api.SendAsync(
            HttpMethod.Post,
            $"/v2/domains/{record.Zone}/records",
            new JsonObject
            {
                ["type"] = "TXT",
                ["name"] = record.RelativeName,
                ["data"] = record.Value,
                ["ttl"] = record.Ttl,
            },
            cancellationToken
        );

    protected override Task DeleteAsync(DnsRecord record, string id, CancellationToken cancellationToken) =>
        Api.SendAsync(
            HttpMethod.Delete,
            $"/v2/domains/{record.Zone}/records/{id}",
            body: null,
            cancellationToken,
            accepted: 404
        );
}
