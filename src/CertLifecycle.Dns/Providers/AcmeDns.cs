using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>
/// An acme-dns server, to which each <c>_acme-challenge</c> name points. The endpoint is required, or
/// <c>ACME_DNS_API_BASE</c>.
/// </summary>
public sealed class AcmeDnsOptions() : DnsApiOptions("acme-dns")
{
    /// <summary>lego's JSON file of accounts. <c>ACME_DNS_STORAGE_PATH</c>.</summary>
    public string? StoragePath
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>A service that keeps them instead. <c>ACME_DNS_STORAGE_BASE_URL</c>.</summary>
    public string? StorageBaseUrl
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The networks that may use a new account, separated by commas. <c>ACME_DNS_ALLOWLIST</c>.</summary>
    public string? Allowlist
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}

internal sealed class AcmeDns(DnsProviderSettings settings, IServiceProvider services) : IDnsProvider
{
    private readonly DnsApi _api = new(settings, "acme-dns", "ACME_DNS_", null, "ACME_DNS_API_BASE");
    private readonly AcmeDnsAccounts _accounts = new(settings, services);
    private readonly string[] _allowed = settings
        .GetString("allowlist", "ACME_DNS_ALLOWLIST")
        ?.Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries)
        ?? [];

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
        var isLinked = false;
        _api.Authorize = null;
        if (await _accounts.FindAsync(record.Domain, cancellationToken) is not { } account)
        {
            account = (
                await _api.SendAsync(
                    HttpMethod.Post,
                    "/register",
                    _allowed.Length == 0
                        ? null
                        : new JsonObject { ["allowfrom"] = _allowed.ToJson(network => network) },
                    cancellationToken
                )
            ).Json;
            isLinked = await _accounts.SaveAsync(
                record.Domain,
                account.String("password") is null ? throw _api.Unreadable() : account,
                _api.Endpoint,
                cancellationToken
            );
            if (!isLinked)
                throw NeedsAlias(record, account);
        }

        if (record.IsResolved && !record.Name.IsName(account.String("fulldomain")))
        {
            throw isLinked
                ? _api.Error(
                    $"has a new account for {record.Domain}, whose CNAME is being made. The next attempt uses it."
                )
                : NeedsAlias(record, account);
        }
        _api.Authorize = (request, _, _) =>
        {
            request.SetSecretHeader("X-Api-User", account.String("username") ?? "");
            request.SetSecretHeader("X-Api-Key", _api.Hide(account.String("password") ?? ""));
            return Task.CompletedTask;
        };
        await _api.SendAsync(
            HttpMethod.Post,
            "/update",
            new JsonObject { ["subdomain"] = account.String("subdomain"), ["txt"] = record.Value },
            cancellationToken
        );
    }

    // It cannot remove a value. Newer ones push it out.
    public Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken) => Task.CompletedTask;

    private CertLifecycleException NeedsAlias(DnsRecord record, JsonElement account) =>
        _api.Error(
            $"has an account for {record.Domain}. Create this record once: {record.Challenge.DnsName}. CNAME {Text.Excerpt(account.String("fulldomain") ?? "")}."
        );
}
