using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

internal sealed class Hetzner(DnsProviderSettings settings) : IDnsProvider
{
    private const int MaxPolls = 120;
    private const int PauseStepMilliseconds = 250;
    private const int MaxPauseMilliseconds = 2000;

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
        var set = await _api.GetAsync(path, cancellationToken, accepted: 404);
        var isPresent =
            set.IsSuccess
            && _api.Items(set.Json.At("rrset", "records")).Exists(item => record.HasValue(item.String("value")));
        if (isPresent == add)
            return;

        // The TTL is sent only for a new set, since an existing one refuses any but its own.
        var body = new JsonObject { ["records"] = new JsonArray(new JsonObject { ["value"] = record.Quoted() }) };
        if (!set.IsSuccess)
            body["ttl"] = record.Ttl;

        var action = add ? "add_records" : "remove_records";
        var reply = await _api.SendAsync(HttpMethod.Post, $"{path}/actions/{action}", body, cancellationToken);
        await WaitForActionAsync(reply, record, cancellationToken);
    }

    private async Task WaitForActionAsync(ApiReply reply, DnsRecord record, CancellationToken cancellationToken)
    {
        for (var polls = 1; reply.Json.TextAt("action", "status") == "running" && polls <= MaxPolls; polls++)
        {
            var pause = TimeSpan.FromMilliseconds(Math.Min(PauseStepMilliseconds * polls, MaxPauseMilliseconds));
            await Task.Delay(pause, _api.Time, cancellationToken);

            var id = reply.Json.TextAt("action", "id") ?? "";
            reply = await _api.GetAsync($"/actions/{DnsApi.Escape(id)}", cancellationToken);
        }

        if (reply.Json.TextAt("action", "status") != "success")
        {
            var cause = reply.Json.TextAt("action", "error", "message") ?? "it is still running";
            throw _api.Error($"did not finish the change to {record.Name}: {Text.Excerpt(cause)}");
        }
    }
}
