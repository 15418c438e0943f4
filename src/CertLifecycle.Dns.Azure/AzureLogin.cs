using Azure.Core;
using Azure.Core.Pipeline;
using Azure.Identity;

namespace CertLifecycle.Dns;

/// <summary>Gets tokens for the Resource Manager, through the SDK.</summary>
internal sealed class AzureLogin
{
    private static readonly TimeSpan TokenRenewalMargin = TimeSpan.FromMinutes(2);

    private readonly string? _tenant;
    private readonly string? _client;
    private readonly Secret? _secret;
    private readonly string? _certificate;
    private readonly string? _method;
    private readonly Uri _authority;
    private readonly bool _hasOwnAuthority;
    private readonly string _scope;
    private AccessToken? _token;

    public AzureLogin(DnsProviderSettings settings)
    {
        var (manager, authority) = settings.GetString("environment", "AZURE_ENVIRONMENT")?.ToLowerInvariant() switch
        {
            null or "public" => ("https://management.azure.com", AzureAuthorityHosts.AzurePublicCloud),
            "usgovernment" => ("https://management.usgovcloudapi.net", AzureAuthorityHosts.AzureGovernment),
            "china" => ("https://management.chinacloudapi.cn", AzureAuthorityHosts.AzureChina),
            _ => ("", AzureAuthorityHosts.AzurePublicCloud),
        };
        if (manager.Length == 0)
            settings.ReportProblem("environment", "must be public, usgovernment or china.");
        _scope = $"{manager}/.default";

        var authorityText = settings.GetString("authorityHost", "AZURE_AUTHORITY_HOST");
        var ownAuthority = HttpHandlers.ParseBase(authorityText);
        _hasOwnAuthority = authorityText is not null;
        _authority = ownAuthority ?? authority;
        if (_hasOwnAuthority && ownAuthority?.Scheme != "https")
            settings.ReportProblem("authorityHost", "must be an https URL.");

        _tenant = settings.GetString("tenantId", "AZURE_TENANT_ID");
        _client = settings.GetString("clientId", "AZURE_CLIENT_ID");
        settings.KeepApart(["clientSecret"], ["clientCertificatePath"]);
        _secret = settings.GetSecret("clientSecret", "AZURE_CLIENT_SECRET");
        _certificate = settings.GetPath("clientCertificatePath", "AZURE_CLIENT_CERTIFICATE_PATH");

        var defaultMethod = _secret is null && _certificate is null ? null : "env";
        _method = settings.GetString("authMethod", "AZURE_AUTH_METHOD")?.ToLowerInvariant() ?? defaultMethod;
        if (_method is not (null or "env" or "wli" or "msi" or "cli"))
            settings.ReportProblem("authMethod", "must be env, wli, msi or cli.");
        if (_method == "env")
        {
            settings.ReportIfMissing("tenantId", "AZURE_TENANT_ID");
            settings.ReportIfMissing("clientId", "AZURE_CLIENT_ID");
            settings.ReportIfMissing(
                _certificate is null ? "clientSecret" : "clientCertificatePath",
                "AZURE_CLIENT_SECRET"
            );
        }

        Api = new DnsApi(settings, "Azure DNS", "AZURE_", manager) { Authorize = AuthorizeAsync };
    }

    public DnsApi Api { get; }

    private async Task AuthorizeAsync(HttpRequestMessage request, string body, CancellationToken cancellationToken)
    {
        try
        {
            using var transport = await CreateTransportAsync(cancellationToken);
            if (_token is null || _token.Value.ExpiresOn <= Api.Time.GetUtcNow() + TokenRenewalMargin)
            {
                var credential = await CreateCredentialAsync(transport, cancellationToken);
                _token = await credential.GetTokenAsync(new TokenRequestContext([_scope]), cancellationToken);
            }

            request.SetSecretHeader("Authorization", $"Bearer {Api.Hide(_token.Value.Token)}");
        }
        catch (AuthenticationFailedException exception)
        {
            var cause = Text.Excerpt($"{exception.Message} {exception.InnerException?.Message}", 600);
            throw Api.Error(
                "gave no token. Set AZURE_TENANT_ID, AZURE_CLIENT_ID and AZURE_CLIENT_SECRET, "
                    + $"or give this machine an identity. {cause}"
            );
        }
    }

    private async Task<HttpClientTransport> CreateTransportAsync(CancellationToken cancellationToken)
    {
        var handler = await HttpHandlers.CreateAsync(_authority, Api.TrustedRootsFile, cancellationToken);
        return new HttpClientTransport(handler);
    }

    private async Task<TokenCredential> CreateCredentialAsync(
        HttpPipelineTransport transport,
        CancellationToken cancellationToken
    )
    {
        // Instance discovery is off for a custom authority, since it would ask the public cloud about that server.
        return _method switch
        {
            "env" when _secret is not null => new ClientSecretCredential(
                _tenant,
                _client,
                await Api.RevealAsync(_secret, cancellationToken),
                With(new ClientSecretCredentialOptions { DisableInstanceDiscovery = _hasOwnAuthority })
            ),
            "env" => new ClientCertificateCredential(
                _tenant,
                _client,
                _certificate,
                With(new ClientCertificateCredentialOptions { DisableInstanceDiscovery = _hasOwnAuthority })
            ),
            "wli" => new WorkloadIdentityCredential(
                With(
                    new WorkloadIdentityCredentialOptions
                    {
                        TenantId = _tenant,
                        ClientId = _client,
                        DisableInstanceDiscovery = _hasOwnAuthority,
                    }
                )
            ),
            "msi" => new ManagedIdentityCredential(
                _client is null ? ManagedIdentityId.SystemAssigned : ManagedIdentityId.FromUserAssignedClientId(_client)
            ),
            "cli" => new AzureCliCredential(new AzureCliCredentialOptions { TenantId = _tenant }),
            _ => new DefaultAzureCredential(
                With(
                    new DefaultAzureCredentialOptions
                    {
                        TenantId = _tenant,
                        ManagedIdentityClientId = _client,
                        DisableInstanceDiscovery = _hasOwnAuthority,
                    }
                )
            ),
        };

        T With<T>(T options)
            where T : TokenCredentialOptions
        {
            options.AuthorityHost = _authority;
            options.Transport = transport;
            return options;
        }
    }
}
