using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

internal sealed class GoDaddy : RecordSetProvider<JsonElement>
{
    private const int PageSize = 500;

    public GoDaddy(DnsProviderSettings settings)
        : base(new DnsApi(settings, "GoDaddy", "GODADDY_", "https://api.godaddy.com"))
    {
        settings.KeepApart(["personalAccessToken"], ["apiKey", "apiSecret"]);
        var personal = settings.GetSecret(
            "personalAccessToken",
            "GODADDY_PERSONAL_ACCESS_TOKEN",
            "GODADDYV3_PERSONAL_ACCESS_TOKEN"
        );
        var key = settings.GetSecret("apiKey", "GODADDY_API_KEY");
        var secret = settings.GetSecret("apiSecret", "GODADDY_API_SECRET");
        if (personal is null && (key is null || secret is null))
        {
            settings.ReportProblem(
                "personalAccessToken",
                "is missing. Give it, or set the variable GODADDY_PERSONAL_ACCESS_TOKEN, "
                    + "or both GODADDY_API_KEY and GODADDY_API_SECRET."
            );
        }

        Api.Authorize = async (request, _, token) =>
            request.SetSecretHeader(
                "Authorization",
                personal is null
                    ? $"sso-key {await Api.RevealAsync(key!, token)}:{await Api.RevealAsync(secret!, token)}"
                    : $"Bearer {await Api.RevealAsync(personal, token)}"
            );
    }

    public override DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["GODADDY_"],
            MinimumTtl = 600,
            PropagationTimeout = TimeSpan.FromMinutes(5),
        };

    protected override JsonElement ToValue(DnsRecord record) =>
        new JsonObject { ["data"] = record.Value, ["ttl"] = record.Ttl }.ToElement();

    protected override string? TextOf(JsonElement value) => value.String("data");

    protected override async Task<RecordSet<JsonElement>> ReadAsync(
        DnsRecord record,
        CancellationToken cancellationToken
    )
    {
        var reply = await Api.GetAsync($"{PathOf(record)}?limit={PageSize}", cancellationToken);
        var items = Api.Items(reply.Json);

        // A write would remove every value that the read has missed, so a set that may have a second page is not
        // touched.
        if (items.Count >= PageSize)
            throw Api.Error($"has {PageSize} or more values at {record.Name}. Remove the old ones.");

        return new([.. items.Where(item => !string.IsNullOrEmpty(TextOf(item)))]);
    }

    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<JsonElement> old,
        IReadOnlyList<JsonElement> values,
        CancellationToken cancellationToken
    )
    {
        if (values.Count == 0)
        {
            await Api.SendAsync(HttpMethod.Delete, PathOf(record), body: null, cancellationToken, accepted: 404);
            return null;
        }

        var body = values.ToJson(value => new JsonObject
        {
            ["data"] = TextOf(value),
            ["ttl"] = value.NumberAt("ttl") ?? record.Ttl,
        });
        await Api.SendAsync(HttpMethod.Put, PathOf(record), body, cancellationToken);
        return null;
    }

    // The name is never empty, which would stand for every TXT record of the zone.
    private static string PathOf(DnsRecord record) => $"/v1/domains/{record.Zone}/records/TXT/{record.RelativeName}";
}
