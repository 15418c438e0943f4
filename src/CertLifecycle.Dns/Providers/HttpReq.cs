using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

internal sealed class HttpReq : IDnsProvider
{
    private readonly DnsApi _api;
    private readonly bool _isRaw;

    public HttpReq(DnsProviderSettings settings)
    {
        _api = new DnsApi(settings, "The httpreq service", "HTTPREQ_", defaultEndpoint: null, "HTTPREQ_ENDPOINT");
        _isRaw = Exec.IsRaw(settings, "HTTPREQ_MODE");

        var user = settings.GetString("username", "HTTPREQ_USERNAME");
        var password = settings.GetSecret("password", "HTTPREQ_PASSWORD");
        if (user is not null && password is not null)
            _api.Authorize = (request, _, token) => AddBasicLoginAsync(request, user, password, token);
    }

    public DnsProviderTraits Traits => new() { VariablePrefixes = ["HTTPREQ_"], NeedsZone = false };

    public Task AddAsync(DnsRecord record, CancellationToken cancellationToken) =>
        _api.SendAsync(HttpMethod.Post, "/present", ToBody(record), cancellationToken);

    public Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken) =>
        _api.SendAsync(HttpMethod.Post, "/cleanup", ToBody(record), cancellationToken);

    private async Task AddBasicLoginAsync(
        HttpRequestMessage request,
        string user,
        Secret password,
        CancellationToken cancellationToken
    )
    {
        var login = $"{user}:{await _api.RevealAsync(password, cancellationToken)}";
        var encoded = Convert.ToBase64String(Encoding.UTF8.GetBytes(login));
        request.SetSecretHeader("Authorization", $"Basic {_api.Hide(encoded)}");
    }

    private JsonObject ToBody(DnsRecord record)
    {
        if (!_isRaw)
            return new JsonObject { ["fqdn"] = $"{record.Name}.", ["value"] = record.Value };

        return new JsonObject
        {
            ["domain"] = record.Domain,
            ["token"] = record.Challenge.Token,
            ["keyAuth"] = record.Challenge.KeyAuthorization,
        };
    }
}
