using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

internal sealed class Porkbun(DnsProviderSettings settings)
    : RecordProvider(new DnsApi(settings, "Porkbun", "PORKBUN_", "https://api.porkbun.com/api/json/v3"))
{
    private readonly Secret _key = settings.GetRequiredSecret("apiKey", "PORKBUN_API_KEY");
    private readonly Secret _secret = settings.GetRequiredSecret("secretApiKey", "PORKBUN_SECRET_API_KEY");

    public override DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["PORKBUN_"],
            MinimumTtl = 600,
            PropagationTimeout = TimeSpan.FromMinutes(10),
        };

    protected override async Task<IEnumerable<ListedRecord>> ListAsync(
        DnsRecord record,
        CancellationToken cancellationToken
    )
    {
        var zone = await CallAsync($"/dns/retrieve/{record.Zone}", body: [], cancellationToken);
        return Api.Items(zone.At("records"))
            .Where(item => item.String("type") == "TXT" && record.Name.IsName(item.String("name")))
            .Select(item => new ListedRecord(item.TextAt("id"), item.String("content")));
    }

    protected override Task CreateAsync(DnsRecord record, CancellationToken cancellationToken) =>
        CallAsync(
            $"/dns/create/{record.Zone}",
            new JsonObject
            {
                ["name"] = record.RelativeName.TrimStart('@'),
                ["type"] = "TXT",
                ["content"] = record.Value,
                ["ttl"] = $"{record.Ttl}",
            },
            cancellationToken
        );

    protected override Task DeleteAsync(DnsRecord record, string id, CancellationToken cancellationToken) =>
        CallAsync($"/dns/delete/{record.Zone}/{id}", [], cancellationToken);

    private async Task<JsonElement> CallAsync(string path, JsonObject body, CancellationToken cancellationToken)
    {
        body["apikey"] = await Api.RevealAsync(_key, cancellationToken);
        body["secretapikey"] = await Api.RevealAsync(_secret, cancellationToken);

        var reply = await Api.SendAsync(HttpMethod.Post, path, body, cancellationToken);
        if (reply.Json.String("status") != "SUCCESS")
            throw Api.Refusal(reply, path);

        return reply.Json;
    }
}
