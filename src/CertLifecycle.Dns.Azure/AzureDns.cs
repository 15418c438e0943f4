using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

internal sealed class AzureDns(DnsProviderSettings settings)
    : RecordSetProvider<JsonElement>(new AzureLogin(settings).Api)
{
    private readonly string? _subscription = settings.GetString("subscriptionId", "AZURE_SUBSCRIPTION_ID");
    private readonly string? _group = settings.GetString("resourceGroup", "AZURE_RESOURCE_GROUP");
    private readonly Dictionary<string, string> _zones = [];

    // Private zones have an API of their own, which spells things differently.
    private readonly (string Kind, string Version, string Ttl, string Records) _api =
        settings.GetBoolean("privateZone", "AZURE_PRIVATE_ZONE") == true
            ? ("privateDnsZones", "2020-06-01", "ttl", "txtRecords")
            : ("dnsZones", "2018-05-01", "TTL", "TXTRecords");

    public override DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["AZURE_"],
            Ttl = 60,
            MinimumTtl = 1,
        };

    protected override JsonElement ToValue(DnsRecord record) =>
        new JsonObject { ["value"] = new JsonArray(record.Value) }.ToElement();

    protected override string TextOf(JsonElement value) => string.Concat(value.Array("value"));

    protected override async Task<RecordSet<JsonElement>> ReadAsync(
        DnsRecord record,
        CancellationToken cancellationToken
    ) =>
        await Api.GetAsync(await PathAsync(record, cancellationToken), cancellationToken, 404)
            is not { IsSuccess: true } reply
            ? new([])
            : new(
                [.. (reply.Json.At("properties") ?? throw Api.Unreadable()).Array(_api.Records)],
                reply.Json.NumberAt("properties", _api.Ttl),
                reply.Json.String("etag") ?? throw Api.Unreadable(),
                reply.Json.At("properties", "metadata")
            );

    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<JsonElement> old,
        IReadOnlyList<JsonElement> values,
        CancellationToken cancellationToken
    )
    {
        var properties = new JsonObject
        {
            [_api.Ttl] = old.Ttl ?? record.Ttl,
            [_api.Records] = values.ToJson(value => value.Copy()),
        };
        properties.Set("metadata", old.Metadata?.Copy());
        var body = new JsonObject { ["properties"] = properties };
        var method = values.Count == 0 ? HttpMethod.Delete : HttpMethod.Put;
        var reply = await Api.SendAsync(
            method,
            await PathAsync(record, cancellationToken),
            values.Count == 0 ? null : body.ToJsonString(),
            "application/json",
            old.Version is null ? ("If-None-Match", "*") : ("If-Match", old.Version),
            old.Version is null ? [409, 412] : [404, 409, 412],
            cancellationToken
        );
        return reply.IsSuccess ? null : reply;
    }

    private async Task<string> PathAsync(DnsRecord record, CancellationToken cancellationToken) =>
        $"{_zones.GetValueOrDefault(record.Zone) ?? (_zones[record.Zone] = await FindZoneAsync(record.Zone, cancellationToken))}/TXT/{record.RelativeName}?api-version={_api.Version}";

    private async Task<string> FindZoneAsync(string name, CancellationToken cancellationToken)
    {
        if (_subscription is not null && _group is not null)
            return $"/subscriptions/{DnsApi.Escape(_subscription)}/resourceGroups/{DnsApi.Escape(_group)}/providers/Microsoft.Network/{_api.Kind}/{name}";

        // A zone's name has no character that could end the query's string.
        var query = new JsonObject
        {
            ["query"] =
                $"resources | where type =~ 'microsoft.network/{_api.Kind}' and name =~ '{name}' | project id, resourceGroup",
        };
        query.Set("subscriptions", _subscription is null ? null : new JsonArray(_subscription));
        var rows = Api.Items(
            (
                await Api.SendAsync(
                    HttpMethod.Post,
                    "/providers/Microsoft.ResourceGraph/resources?api-version=2021-03-01",
                    query,
                    cancellationToken
                )
            ).Json.At("data")
        );
        return rows.Where(row =>
                _group?.Equals(row.String("resourceGroup"), StringComparison.OrdinalIgnoreCase) != false
            )
            .Select(row => row.String("id"))
            .ToList() switch
        {
            [['/', ..] id] => id,
            [] => throw Api.NoZone(name),
            _ => throw Api.Error(
                $"has several zones {name}. Set AZURE_SUBSCRIPTION_ID and AZURE_RESOURCE_GROUP to the one that is in use."
            ),
        };
    }
}
