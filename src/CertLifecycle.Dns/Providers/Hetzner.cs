using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>Hetzner's Cloud API.</summary>
public sealed class HetznerOptions() : DnsApiOptions("hetzner")
{
    /// <summary><c>HETZNER_API_TOKEN</c>.</summary>
    public string? ApiToken
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}

internal sealed class Hetzner(DnsProviderSettings settings) : IDnsProvider
{
    private const int MaxPolls = 120;

    private readonly DnsApi _api = new DnsApi(settings, "Hetzner", "HETZNER_", "https://api.hetzner.cloud/v1")
    {
        IsThrottled = reply => reply.Json.TextAt("error", "code") is "locked" or "conflict",
    }.WithHeader("Authorization", "Bearer", settings.GetRequiredSecret("apiToken", "HETZNER_API_TOKEN"));

    public DnsProviderTraits Traits => new() { VariablePrefixes = ["HETZNER_"], MinimumTtl = 60 };

    public Task AddAsync(DnsRecord record, CancellationToken cancellationToken) =>
        ChangeAsync(record, add: true, cancellationToken);

    public Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken) =>
        ChangeAsync(record, add: false, cancellationToken);

    private async Task ChangeAsync(DnsRecord record, bool add, CancellationToken cancellationToken)
    {
        var path = $"/zones/{record.Zone}/rrsets/{record.RelativeName}/TXT";
        var set = await _api.GetAsync(path, cancellationToken, 404);
        if (
            add
            == (
                set.IsSuccess
                && _api.Items(set.Json.At("rrset", "records")).Exists(item => record.Holds(item.String("value")))
            )
        )
        {
            return;
        }

        // A set that exists takes no other TTL than its own.
        var body = new JsonObject { ["records"] = new JsonArray(new JsonObject { ["value"] = record.Quoted() }) };
        body.Set("ttl", set.IsSuccess ? null : record.Ttl);
        var reply = await _api.SendAsync(
            HttpMethod.Post,
            $"{path}/actions/{(add ? "add" : "remove")}_records",
            body,
            cancellationToken
        );
        for (var polls = 1; reply.Json.TextAt("action", "status") == "running" && polls <= MaxPolls; polls++)
        {
            await Task.Delay(TimeSpan.FromMilliseconds(Math.Min(250 * polls, 2000)), _api.Time, cancellationToken);
            reply = await _api.GetAsync(
                $"/actions/{DnsApi.Escape(reply.Json.TextAt("action", "id") ?? "")}",
                cancellationToken
            );
        }

        if (reply.Json.TextAt("action", "status") != "success")
        {
            throw _api.Error(
                $"did not finish the change to {record.Name}: {Text.Excerpt(reply.Json.TextAt("action", "error", "message") ?? "it is still running")}"
            );
        }
    }
}
