using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>OVH: the three keys of an application, or an OAuth2 client, or a token.</summary>
public sealed class OvhOptions() : DnsApiOptions("ovh")
{
    /// <summary><c>ovh-eu</c>, which is the default, <c>ovh-ca</c> or <c>ovh-us</c>. <c>OVH_ENDPOINT</c>.</summary>
    public string? Region
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>OVH_APPLICATION_KEY</c>.</summary>
    public string? ApplicationKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>OVH_APPLICATION_SECRET</c>.</summary>
    public string? ApplicationSecret
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>OVH_CONSUMER_KEY</c>.</summary>
    public string? ConsumerKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>OVH_CLIENT_ID</c>.</summary>
    public string? ClientId
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>OVH_CLIENT_SECRET</c>.</summary>
    public string? ClientSecret
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>OVH_ACCESS_TOKEN</c>.</summary>
    public string? AccessToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}

internal sealed class Ovh(DnsProviderSettings settings) : RecordProvider(new OvhLogin(settings).Api)
{
    public override DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["OVH_"],
            MinimumTtl = 60,
            PropagationTimeout = TimeSpan.FromMinutes(5),
        };

    protected override async Task<IEnumerable<(string?, string?)>> ListAsync(
        DnsRecord record,
        CancellationToken cancellationToken
    )
    {
        List<(string?, string?)> found = [];
        foreach (
            var id in Api.Items(
                    (
                        await Api.GetAsync(
                            $"/domain/zone/{record.Zone}/record?fieldType=TXT&subDomain={SubDomain(record)}",
                            cancellationToken
                        )
                    ).Json
                )
                .Select(item => item.ToString())
        )
        {
            // The filter is a pattern, so it finds other names too.
            if (
                (
                    await Api.GetAsync($"/domain/zone/{record.Zone}/record/{DnsApi.Escape(id)}", cancellationToken, 404)
                ).Json
                    is var item
                && SubDomain(record).IsName(item.String("subDomain"))
            )
            {
                found.Add((id, item.String("target")));
            }
        }

        return found;
    }

    protected override Task CreateAsync(DnsRecord record, CancellationToken cancellationToken) =>
        Api.SendAsync(
            HttpMethod.Post,
            $"/domain/zone/{record.Zone}/record",
            new JsonObject
            {
                ["fieldType"] = "TXT",
                ["subDomain"] = SubDomain(record),
                ["target"] = record.Value,
                ["ttl"] = record.Ttl,
            },
            cancellationToken
        );

    protected override Task DeleteAsync(DnsRecord record, string id, CancellationToken cancellationToken) =>
        Api.SendAsync(HttpMethod.Delete, $"/domain/zone/{record.Zone}/record/{id}", null, cancellationToken, 404);

    protected override Task PublishAsync(DnsRecord record, CancellationToken cancellationToken) =>
        Api.SendAsync(HttpMethod.Post, $"/domain/zone/{record.Zone}/refresh", null, cancellationToken);

    private static string SubDomain(DnsRecord record) => record.RelativeName.TrimStart('@');
}
