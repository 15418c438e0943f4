using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

internal sealed class AzureDns(DnsProviderSettings settings)
    : RecordSetProvider<JsonElement>(new AzureLogin(settings).Api)
{
    // Private zones have an API of their own, which spells things differently.
    private static readonly ZoneApi PublicZones = new("dnsZones", "2018-05-01", "TTL", "TXTRecords");
    private static readonly ZoneApi PrivateZones = new("privateDnsZones", "2020-06-01", "ttl", "txtRecords");

    private readonly string? _subscription = settings.GetString("subscriptionId", "AZURE_SUBSCRIPTION_ID");
    private readonly string? _group = settings.GetString("resourceGroup", "AZURE_RESOURCE_GROUP");
    private readonly Dictionary<string, string> _zonePaths = [];
    private readonly ZoneApi _zoneApi =
        settings.GetBoolean("privateZone", "AZURE_PRIVATE_ZONE") == true ? PrivateZones : PublicZones;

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
    )
    {
        var path = await GetRecordPathAsync(record, cancellationToken);
        var reply = await Api.GetAsync(path, cancellationToken, accepted: 404);
        if (!reply.IsSuccess)
            return new([]);

        var properties = reply.Json.At("properties") ?? throw Api.Unreadable();
        var etag = reply.Json.String("etag") ?? throw Api.Unreadable();
        return new(
            [.. properties.Array(_zoneApi.RecordsMember)],
            properties.NumberAt(_zoneApi.TtlMember),
            etag,
            properties.At("metadata")
        );
    }

    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<JsonElement> old,
        IReadOnlyList<JsonElement> values,
        CancellationToken cancellationToken
    )
    {
        var properties = new JsonObject
        {
            [_zoneApi.TtlMember] = old.Ttl ?? record.Ttl,
            [_zoneApi.RecordsMember] = values.ToJson(value => value.Copy()),
        };
        properties.Set("metadata", old.Metadata?.Copy());
        var body = new JsonObject { ["properties"] = properties };

        var isRemoval = values.Count == 0;
        var path = await GetRecordPathAsync(record, cancellationToken);
        var request = new ApiRequest(isRemoval ? HttpMethod.Delete : HttpMethod.Put, path)
        {
            Body = isRemoval ? null : body.ToJsonString(),
            Header = old.Version is null ? ("If-None-Match", "*") : ("If-Match", old.Version),
            Accepted = old.Version is null ? [409, 412] : [404, 409, 412],
        };

        var reply = await Api.SendAsync(request, cancellationToken);
        return reply.IsSuccess ? null : reply;
    }

    private async Task<string> GetRecordPathAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        if (!_zonePaths.TryGetValue(record.Zone, out var zonePath))
        {
            zonePath = await FindZonePathAsync(record.Zone, cancellationToken);
            _zonePaths[record.Zone] = zonePath;
        }

        return $"{zonePath}/TXT/{record.RelativeName}?api-version={_zoneApi.Version}";
    }

    private async Task<string> FindZonePathAsync(string name, CancellationToken cancellationToken)
    {
        if (_subscription is not null && _group is not null)
        {
            return $"/subscriptions/{DnsApi.Escape(_subscription)}/resourceGroups/{DnsApi.Escape(_group)}"
                + $"/providers/Microsoft.Network/{_zoneApi.ResourceType}/{name}";
        }

        // The name needs no escaping: it has no character that could end a string in the query.
        var query = new JsonObject
        {
            ["query"] =
                $"resources | where type =~ 'microsoft.network/{_zoneApi.ResourceType}' and name =~ '{name}' "
                + "| project id, resourceGroup",
        };
        if (_subscription is not null)
            query["subscriptions"] = new JsonArray(_subscription);

        var reply = await Api.SendAsync(
            HttpMethod.Post,
            "/providers/Microsoft.ResourceGraph/resources?api-version=2021-03-01",
            query,
            cancellationToken
        );
        var ids = Api.Items(reply.Json.At("data")).Where(IsInWantedGroup).Select(row => row.String("id")).ToList();
        if (ids.Count == 0)
            throw Api.NoZone(name);
        if (ids is [{ } id] && id.StartsWith('/'))
            return id;

        throw Api.Error(
            $"has several zones {name}. Set AZURE_SUBSCRIPTION_ID and AZURE_RESOURCE_GROUP to the one that is in use."
        );
    }

    private bool IsInWantedGroup(JsonElement zone) =>
        _group is null || _group.Equals(zone.String("resourceGroup"), StringComparison.OrdinalIgnoreCase);

    private sealed record ZoneApi(string ResourceType, string Version, string TtlMember, string RecordsMember);
}
