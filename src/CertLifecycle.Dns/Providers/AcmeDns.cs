using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Dns;

internal sealed class AcmeDns : IDnsProvider
{
    private readonly DnsApi _api;
    private readonly AcmeDnsAccounts _accounts;
    private readonly string[] _allowedNetworks;

    public AcmeDns(DnsProviderSettings settings, IServiceProvider services)
    {
        _api = new DnsApi(settings, "acme-dns", "ACME_DNS_", defaultEndpoint: null, "ACME_DNS_API_BASE");

        // The store is resolved late: a provider is also made just to check its settings, when there may be no store.
        _accounts = new AcmeDnsAccounts(settings, () => services.GetRequiredService<IRenewalStore>());

        var allowlist = settings.GetString("allowlist", "ACME_DNS_ALLOWLIST") ?? "";
        _allowedNetworks = allowlist.Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
    }

    // An account keeps only its two newest values, however many names and orders share it. Its TTL is a second.
    public DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["ACME_DNS_"],
            NeedsZone = false,
            SequentialScope = $"{_api.Endpoint}",
            SequenceInterval = TimeSpan.FromSeconds(2),
        };

    public async Task AddAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var isCnameBeingMade = false;
        _api.Authorize = null;
        if (await _accounts.FindAsync(record.Domain, cancellationToken) is not { } account)
        {
            account = await RegisterAsync(cancellationToken);
            isCnameBeingMade = await _accounts.SaveAsync(record.Domain, account, _api.Endpoint, cancellationToken);
            if (!isCnameBeingMade)
                throw NeedsAlias(record, account);
        }

        if (record.IsResolved && !record.Name.IsName(account.String("fulldomain")))
        {
            if (!isCnameBeingMade)
                throw NeedsAlias(record, account);

            throw _api.Error(
                $"has a new account for {record.Domain}, whose CNAME is being made. The next attempt uses it."
            );
        }

        _api.Authorize = (request, _, _) =>
        {
            request.SetSecretHeader("X-Api-User", account.String("username") ?? "");
            request.SetSecretHeader("X-Api-Key", _api.Hide(account.String("password") ?? ""));
            return Task.CompletedTask;
        };
        var body = new JsonObject { ["subdomain"] = account.String("subdomain"), ["txt"] = record.Value };
        await _api.SendAsync(HttpMethod.Post, "/update", body, cancellationToken);
    }

    // acme-dns cannot remove a value. Newer ones replace it.
    public Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken) => Task.CompletedTask;

    private async Task<JsonElement> RegisterAsync(CancellationToken cancellationToken)
    {
        var body =
            _allowedNetworks.Length == 0
                ? null
                : new JsonObject { ["allowfrom"] = _allowedNetworks.ToJson(network => network) };
        var reply = await _api.SendAsync(HttpMethod.Post, "/register", body, cancellationToken);
        if (reply.Json.String("password") is null)
            throw _api.Unreadable();

        return reply.Json;
    }

    private CertLifecycleException NeedsAlias(DnsRecord record, JsonElement account) =>
        _api.Error(
            $"has an account for {record.Domain}. Create this record once: {record.Challenge.DnsName}. "
                + $"CNAME {Text.Excerpt(account.String("fulldomain") ?? "")}."
        );
}
