using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>GoDaddy, which opens its DNS API only to some accounts.</summary>
public sealed class GoDaddyOptions() : DnsApiOptions("godaddy")
{
    /// <summary><c>GODADDY_PERSONAL_ACCESS_TOKEN</c>, or <c>GODADDYV3_PERSONAL_ACCESS_TOKEN</c>.</summary>
    public string? PersonalAccessToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The older login, which GoDaddy is retiring. <c>GODADDY_API_KEY</c>.</summary>
    public string? ApiKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>GODADDY_API_SECRET</c>.</summary>
    public string? ApiSecret
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}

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
                "is missing. Give it, or set the variable GODADDY_PERSONAL_ACCESS_TOKEN, or both GODADDY_API_KEY and GODADDY_API_SECRET."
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

    // A write replaces all that a read has missed, so a set that may have a second page is not touched.
    protected override async Task<RecordSet<JsonElement>> ReadAsync(
        DnsRecord record,
        CancellationToken cancellationToken
    ) =>
        Api.Items((await Api.GetAsync($"{PathOf(record)}?limit={PageSize}", cancellationToken)).Json)
            is { Count: < PageSize } items
            ? new([.. items.Where(item => !string.IsNullOrEmpty(TextOf(item)))])
            : throw Api.Error($"has {PageSize} or more values at {record.Name}. Remove the old ones.");

    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<JsonElement> old,
        IReadOnlyList<JsonElement> values,
        CancellationToken cancellationToken
    )
    {
        await (
            values.Count == 0
                ? Api.SendAsync(HttpMethod.Delete, PathOf(record), null, cancellationToken, 404)
                : Api.SendAsync(
                    HttpMethod.Put,
                    PathOf(record),
                    values.ToJson(value => new JsonObject
                    {
                        ["data"] = TextOf(value),
                        ["ttl"] = value.NumberAt("ttl") ?? record.Ttl,
                    }),
                    cancellationToken
                )
        );
        return null;
    }

    // The name is never empty, which would stand for every TXT record of the zone.
    private static string PathOf(DnsRecord record) => $"/v1/domains/{record.Zone}/records/TXT/{record.RelativeName}";
}
