using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>DigitalOcean.</summary>
public sealed class DigitalOceanOptions() : DnsApiOptions("digitalocean")
{
    /// <summary><c>DO_AUTH_TOKEN</c>.</summary>
    public string? AuthToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}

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

    protected override async Task<IEnumerable<(string?, string?)>> ListAsync(
        DnsRecord record,
        CancellationToken cancellationToken
    )
    {
        // The pages are counted here, so that the endpoint and the filter stay ours.
        var path = $"/v2/domains/{record.Zone}/records?type=TXT&name={record.Name}&per_page=200";
        var page = 1;
        return (
            await Api.ListAsync(
                path,
                reply => reply.Json.At("domain_records"),
                reply => reply.Json.At("links", "pages", "next") is null ? null : $"{path}&page={++page}",
                cancellationToken
            )
        )
            .Where(item => record.RelativeName.IsName(item.String("name")))
            .Select(item => (item.TextAt("id"), item.String("data")));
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
        Api.SendAsync(HttpMethod.Delete, $"/v2/domains/{record.Zone}/records/{id}", null, cancellationToken, 404);
}
