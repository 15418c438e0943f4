using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

internal sealed class Ovh(DnsProviderSettings settings) : RecordProvider(new OvhLogin(settings).Api)
{
    public override DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["OVH_"],
            MinimumTtl = 60,
            PropagationTimeout = TimeSpan.FromMinutes(5),
        };

    protected override async Task<IEnumerable<ListedRecord>> ListAsync(
        DnsRecord record,
        CancellationToken cancellationToken
    )
    {
        var path = $"/domain/zone/{record.Zone}/record";
        var list = await Api.GetAsync($"{path}?fieldType=TXT&subDomain={SubDomain(record)}", cancellationToken);

        List<ListedRecord> found = [];
        foreach (var id in Api.Items(list.Json).Select(item => item.ToString()))
        {
            var item = await Api.GetAsync($"{path}/{DnsApi.Escape(id)}", cancellationToken, accepted: 404);

            // The filter is a pattern, so it finds other names too.
            if (SubDomain(record).IsName(item.Json.String("subDomain")))
                found.Add(new ListedRecord(id, item.Json.String("target")));
        }

        return found;
    }

    protected override Task CreateAsync(DnsRecord record, CancellationToken cancellationToken) =>
        Api.SendAsync(
            HttpMethod.Post,
            $"/domain/zone/{record.Zone}/record",
            new JsonObject
            {
                ["fieldType"] = "TXT",
                ["subDomain"] = SubDomain(record),
                ["target"] = record.Value,
                ["ttl"] = record.Ttl,
            },
            cancellationToken
        );

    protected override Task DeleteAsync(DnsRecord record, string id, CancellationToken cancellationToken) =>
        Api.SendAsync(
            HttpMethod.Delete,
            $"/domain/zone/{record.Zone}/record/{id}",
            body: null,
            cancellationToken,
            accepted: 404
        );

    protected override Task PublishAsync(DnsRecord record, CancellationToken cancellationToken) =>
        Api.SendAsync(HttpMethod.Post, $"/domain/zone/{record.Zone}/refresh", body: null, cancellationToken);

    private static string SubDomain(DnsRecord record) => record.RelativeName.TrimStart('@');
}
