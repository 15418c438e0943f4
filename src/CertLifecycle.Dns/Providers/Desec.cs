using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>deSEC.</summary>
public sealed class DesecOptions() : DnsApiOptions("desec")
{
    /// <summary><c>DESEC_TOKEN</c>.</summary>
    public string? Token
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}

internal sealed class Desec(DnsProviderSettings settings)
    : RecordSetProvider<string>(
        new DnsApi(settings, "deSEC", "DESEC_", "https://desec.io/api/v1").WithHeader(
            "Authorization",
            "Token",
            settings.GetRequiredSecret("token", "DESEC_TOKEN")
        )
    )
{
    private readonly Dictionary<string, DnsRecord> _places = [];

    public override DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["DESEC_"],
            NeedsZone = false,
            PropagationTimeout = TimeSpan.FromMinutes(5),
        };

    protected override string ToValue(DnsRecord record) => record.Quoted();

    protected override string TextOf(string value) => value;

    protected override async Task<RecordSet<string>> ReadAsync(DnsRecord record, CancellationToken cancellationToken) =>
        await Api.GetAsync(PathOf(await PlaceAsync(record, cancellationToken)), cancellationToken, 404)
            is { IsSuccess: true } reply
            ? new([.. Api.Items(reply.Json.At("records")).Select(value => value.ToString())])
            : new([]);

    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<string> old,
        IReadOnlyList<string> values,
        CancellationToken cancellationToken
    )
    {
        var place = await PlaceAsync(record, cancellationToken);
        var body = new JsonObject { ["records"] = values.ToJson(value => value) };
        if (old.Values.Count > 0)
        {
            return
                await Api.SendAsync(HttpMethod.Patch, PathOf(place), body, cancellationToken, 404)
                    is { IsSuccess: false } gone
                ? gone
                : null;
        }
        body["subname"] = place.RelativeName.TrimStart('@');
        body["type"] = "TXT";
        body["ttl"] = place.Ttl;
        return
            await Api.SendAsync(HttpMethod.Post, $"/domains/{place.Zone}/rrsets/", body, cancellationToken, 400)
                is { IsSuccess: false } taken
            ? taken
            : null;
    }

    private static string PathOf(DnsRecord place) => $"/domains/{place.Zone}/rrsets/{place.RelativeName}/TXT/";

    // The API itself knows the zone, and the lowest TTL there.
    private async Task<DnsRecord> PlaceAsync(DnsRecord record, CancellationToken cancellationToken) =>
        _places.GetValueOrDefault(record.Name)
        ?? (
            _places[record.Name] =
                Api.Items((await Api.GetAsync($"/domains/?owns_qname={record.Name}", cancellationToken)).Json)
                    is [var domain, ..]
                && DnsLookup.Normalize(domain.String("name") ?? "") is { } zone
                && DnsLookup.IsWithin(record.Name, zone)
                    ? record with
                    {
                        Zone = zone,
                        Ttl = Math.Max(record.Ttl, domain.NumberAt("minimum_ttl") ?? 3600),
                    }
                    : throw Api.NoZone($"for {record.Name}")
        );
}
