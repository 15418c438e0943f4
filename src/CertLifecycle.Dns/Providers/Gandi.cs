using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>Gandi LiveDNS.</summary>
public sealed class GandiOptions() : DnsApiOptions("gandiv5")
{
    /// <summary><c>GANDIV5_PERSONAL_ACCESS_TOKEN</c>.</summary>
    public string? PersonalAccessToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The older login. <c>GANDIV5_API_KEY</c>.</summary>
    public string? ApiKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}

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

    protected override async Task<RecordSet<string>> ReadAsync(DnsRecord record, CancellationToken cancellationToken) =>
        await Api.GetAsync(PathOf(record), cancellationToken, 404) is { IsSuccess: true } reply
            ? new(
                [.. Api.Items(reply.Json.At("rrset_values")).Select(value => value.ToString())],
                reply.Json.NumberAt("rrset_ttl")
            )
            : new([]);

    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<string> old,
        IReadOnlyList<string> values,
        CancellationToken cancellationToken
    )
    {
        await (
            values.Count == 0
                ? Api.SendAsync(HttpMethod.Delete, PathOf(record), null, cancellationToken, 404)
                : Api.SendAsync(
                    HttpMethod.Put,
                    PathOf(record),
                    new JsonObject
                    {
                        ["rrset_ttl"] = old.Ttl ?? record.Ttl,
                        ["rrset_values"] = values.ToJson(value => value),
                    },
                    cancellationToken
                )
        );
        return null;
    }

    private static string PathOf(DnsRecord record) => $"/domains/{record.Zone}/records/{record.RelativeName}/TXT";
}
