using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

internal sealed class Gandi : RecordSetProvider<string>
{
    public Gandi(DnsProviderSettings settings)
        : base(new DnsApi(settings, "Gandi", "GANDIV5_", "https://api.gandi.net/v5/livedns"))
    {
        settings.KeepApart(["personalAccessToken"], ["apiKey"]);
        var token = settings.GetSecret("personalAccessToken", "GANDIV5_PERSONAL_ACCESS_TOKEN");
        var key = settings.GetSecret("apiKey", "GANDIV5_API_KEY");
        if (key is null)
            settings.ReportIfMissing("personalAccessToken", "GANDIV5_PERSONAL_ACCESS_TOKEN");
        Api.WithHeader("Authorization", token is null ? "Apikey" : "Bearer", token ?? key);
    }

    public override DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["GANDIV5_"],
            MinimumTtl = 300,
            PropagationTimeout = TimeSpan.FromMinutes(20),
        };

    protected override string ToValue(DnsRecord record) => record.Quoted();

    protected override string TextOf(string value) => value;

    protected override async Task<RecordSet<string>> ReadAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var reply = await Api.GetAsync(PathOf(record), cancellationToken, accepted: 404);
        if (!reply.IsSuccess)
            return new([]);

        var values = Api.Items(reply.Json.At("rrset_values")).Select(value => value.ToString());
        return new([.. values], reply.Json.NumberAt("rrset_ttl"));
    }

    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<string> old,
        IReadOnlyList<string> values,
        CancellationToken cancellationToken
    )
    {
        if (values.Count == 0)
        {
            await Api.SendAsync(HttpMethod.Delete, PathOf(record), body: null, cancellationToken, accepted: 404);
            return null;
        }

        var body = new JsonObject
        {
            ["rrset_ttl"] = old.Ttl ?? record.Ttl,
            ["rrset_values"] = values.ToJson(value => value),
        };
        await Api.SendAsync(HttpMethod.Put, PathOf(record), body, cancellationToken);
        return null;
    }

    private static string PathOf(DnsRecord record) => $"/domains/{record.Zone}/records/{record.RelativeName}/TXT";
}
