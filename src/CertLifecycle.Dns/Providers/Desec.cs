using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

internal sealed class Desec(DnsProviderSettings settings)
    : RecordSetProvider<string>(
        new DnsApi(settings, "deSEC", "DESEC_", "https://desec.io/api/v1").WithHeader(
            "Authorization",
            "Token",
            settings.GetRequiredSecret("token", "DESEC_TOKEN")
        )
    )
{
    private const int DefaultMinimumTtl = 3600;

    private readonly Dictionary<string, DnsRecord> _locatedByName = [];

    public override DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["DESEC_"],
            NeedsZone = false,
            PropagationTimeout = TimeSpan.FromMinutes(5),
        };

    protected override string ToValue(DnsRecord record) => record.Quoted();

    protected override string TextOf(string value) => value;

    protected override async Task<RecordSet<string>> ReadAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var located = await LocateAsync(record, cancellationToken);
        var reply = await Api.GetAsync(PathOf(located), cancellationToken, accepted: 404);
        if (!reply.IsSuccess)
            return new([]);

        return new([.. Api.Items(reply.Json.At("records")).Select(value => value.ToString())]);
    }

    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<string> old,
        IReadOnlyList<string> values,
        CancellationToken cancellationToken
    )
    {
        var located = await LocateAsync(record, cancellationToken);
        var body = new JsonObject { ["records"] = values.ToJson(value => value) };

        // The accepted statuses mean that somebody else has removed or created the set meanwhile.
        ApiReply reply;
        if (old.Values.Count > 0)
        {
            reply = await Api.SendAsync(HttpMethod.Patch, PathOf(located), body, cancellationToken, accepted: 404);
        }
        else
        {
            body["subname"] = located.RelativeName.TrimStart('@');
            body["type"] = "TXT";
            body["ttl"] = located.Ttl;
            reply = await Api.SendAsync(
                HttpMethod.Post,
                $"/domains/{located.Zone}/rrsets/",
                body,
                cancellationToken,
                accepted: 400
            );
        }

        return reply.IsSuccess ? null : reply;
    }

    private static string PathOf(DnsRecord located) => $"/domains/{located.Zone}/rrsets/{located.RelativeName}/TXT/";

    // Returns the record with the zone that the API gives for it, and with a TTL that this zone allows.
    private async Task<DnsRecord> LocateAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        if (_locatedByName.TryGetValue(record.Name, out var known))
            return known;

        var reply = await Api.GetAsync($"/domains/?owns_qname={record.Name}", cancellationToken);
        var domain = Api.Items(reply.Json).FirstOrDefault();
        var zone = domain.String("name") is { } name ? DnsLookup.Normalize(name) : null;
        if (zone is null || !DnsLookup.IsWithin(record.Name, zone))
            throw Api.NoZone($"for {record.Name}");

        var minimumTtl = domain.NumberAt("minimum_ttl") ?? DefaultMinimumTtl;
        var located = record with { Zone = zone, Ttl = Math.Max(record.Ttl, minimumTtl) };
        _locatedByName[record.Name] = located;
        return located;
    }
}
