using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>
/// A service of your own that takes lego's <c>/present</c> and <c>/cleanup</c>. The endpoint is required, or
/// <c>HTTPREQ_ENDPOINT</c>.
/// </summary>
public sealed class HttpReqOptions() : DnsApiOptions("httpreq")
{
    /// <summary><c>RAW</c> sends the domain, the token and the key authorization. <c>HTTPREQ_MODE</c>.</summary>
    public string? Mode
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>For Basic authentication. <c>HTTPREQ_USERNAME</c>.</summary>
    public string? Username
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>HTTPREQ_PASSWORD</c>.</summary>
    public string? Password
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}

internal sealed class HttpReq : IDnsProvider
{
    private readonly DnsApi _api;
    private readonly bool _isRaw;

    public HttpReq(DnsProviderSettings settings)
    {
        _api = new DnsApi(settings, "The httpreq service", "HTTPREQ_", null, "HTTPREQ_ENDPOINT");
        _isRaw = Exec.IsRaw(settings, "HTTPREQ_MODE");
        if (
            (settings.GetString("username", "HTTPREQ_USERNAME"), settings.GetSecret("password", "HTTPREQ_PASSWORD")) is
            ({ } user, { } password)
        )
        {
            _api.Authorize = async (request, _, token) =>
                request.SetSecretHeader(
                    "Authorization",
                    $"Basic {_api.Hide(Convert.ToBase64String(Encoding.UTF8.GetBytes($"{user}:{await _api.RevealAsync(password, token)}")))}"
                );
        }
    }

    public DnsProviderTraits Traits => new() { VariablePrefixes = ["HTTPREQ_"], NeedsZone = false };

    public Task AddAsync(DnsRecord record, CancellationToken cancellationToken) =>
        _api.SendAsync(HttpMethod.Post, "/present", ToBody(record), cancellationToken);

    public Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken) =>
        _api.SendAsync(HttpMethod.Post, "/cleanup", ToBody(record), cancellationToken);

    private JsonObject ToBody(DnsRecord record) =>
        _isRaw
            ? new JsonObject
            {
                ["domain"] = record.Domain,
                ["token"] = record.Challenge.Token,
                ["keyAuth"] = record.Challenge.KeyAuthorization,
            }
            : new JsonObject { ["fqdn"] = $"{record.Name}.", ["value"] = record.Value };
}
