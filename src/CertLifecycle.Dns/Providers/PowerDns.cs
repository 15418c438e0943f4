using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

internal sealed class PowerDns(DnsProviderSettings settings)
    : RecordSetProvider<JsonElement>(
        new DnsApi(settings, "PowerDNS", "PDNS_", defaultEndpoint: null, "PDNS_API_URL").WithHeader(
            "X-API-Key",
            "",
            settings.GetRequiredSecret("apiKey", "PDNS_API_KEY")
        )
    )
{
    private readonly string _server = DnsApi.Escape(
        settings.GetString("serverName", "PDNS_SERVER_NAME") ?? "localhost"
    );

    public override DnsProviderTraits Traits => new() { VariablePrefixes = ["PDNS_"] };

    protected override JsonElement ToValue(DnsRecord record) =>
        new JsonObject { ["content"] = record.Quoted(), ["disabled"] = false }.ToElement();

    protected override string? TextOf(JsonElement value) => value.String("content");

    // The whole zone is read, since the filter by name leaves out disabled records, which the write would then remove.
    protected override async Task<RecordSet<JsonElement>> ReadAsync(
        DnsRecord record,
        CancellationToken cancellationToken
    )
    {
        var reply = await Api.GetAsync(PathOf(record), cancellationToken, accepted: 404);
        if (!reply.IsSuccess)
            throw Api.NoZone(record.Zone);

        var zone = reply.Json;
        var set = Api.Items(zone.At("rrsets"))
            .Find(item => item.String("type") == "TXT" && record.Name.IsName(item.String("name")));
        return new([.. set.Array("records")], set.NumberAt("ttl"), Version: zone.String("kind"));
    }

    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<JsonElement> old,
        IReadOnlyList<JsonElement> values,
        CancellationToken cancellationToken
    )
    {
        var set = new JsonObject
        {
            ["name"] = $"{record.Name}.",
            ["type"] = "TXT",
            ["ttl"] = old.Ttl ?? record.Ttl,
            ["changetype"] = values.Count > 0 ? "REPLACE" : "DELETE",
            ["records"] = values.ToJson(value => value.Copy()),
        };
        var body = new JsonObject { ["rrsets"] = new JsonArray(set) };
        await Api.SendAsync(HttpMethod.Patch, PathOf(record), body, cancellationToken);

        // A server that is set not to notify refuses with 422. Its secondaries then refresh on their own schedule.
        var zoneKind = old.Version;
        if (zoneKind is "Master" or "Slave" or "Primary" or "Secondary")
        {
            await Api.SendAsync(
                HttpMethod.Put,
                $"{PathOf(record)}/notify",
                body: null,
                cancellationToken,
                accepted: 422
            );
        }

        return null;
    }

    private string PathOf(DnsRecord record)
    {
        // Users give the endpoint with and without the API's own path.
        var endpointHasApiPath = Api.Endpoint.AbsolutePath.TrimEnd('/').EndsWith("/api/v1", StringComparison.Ordinal);
        var prefix = endpointHasApiPath ? "" : "/api/v1";
        return $"{prefix}/servers/{_server}/zones/{record.Zone}.";
    }
}
