using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>PowerDNS Authoritative 4 or later. The endpoint is the server's root, or <c>PDNS_API_URL</c>.</summary>
public sealed class PowerDnsOptions() : DnsApiOptions("pdns")
{
    /// <summary><c>PDNS_API_KEY</c>.</summary>
    public string? ApiKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The default is <c>localhost</c>. <c>PDNS_SERVER_NAME</c>.</summary>
    public string? ServerName
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}

internal sealed class PowerDns(DnsProviderSettings settings)
    : RecordSetProvider<JsonElement>(
        new DnsApi(settings, "PowerDNS", "PDNS_", null, "PDNS_API_URL").WithHeader(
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
        var zone = await Api.GetAsync(PathOf(record), cancellationToken, 404) is { IsSuccess: true } reply
            ? reply.Json
            : throw Api.NoZone(record.Zone);
        var set = Api.Items(zone.At("rrsets"))
            .Find(item => item.String("type") == "TXT" && record.Name.IsName(item.String("name")));
        return new([.. set.Array("records")], set.NumberAt("ttl"), zone.String("kind"));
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
        await Api.SendAsync(
            HttpMethod.Patch,
            PathOf(record),
            new JsonObject { ["rrsets"] = new JsonArray(set) },
            cancellationToken
        );

        // A server that is set not to notify refuses, and its secondaries then come by themselves.
        if (old.Version is "Master" or "Slave" or "Primary" or "Secondary")
            await Api.SendAsync(HttpMethod.Put, $"{PathOf(record)}/notify", null, cancellationToken, 422);
        return null;
    }

    // Users give the endpoint with and without the API's own path.
    private string PathOf(DnsRecord record) =>
        $"{(Api.Endpoint.AbsolutePath.TrimEnd('/').EndsWith("/api/v1", StringComparison.Ordinal) ? "" : "/api/v1")}/servers/{_server}/zones/{record.Zone}.";
}
