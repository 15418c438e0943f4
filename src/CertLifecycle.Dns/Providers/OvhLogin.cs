using System.Globalization;
using System.Security.Cryptography;
using System.Text;

namespace CertLifecycle.Dns;

/// <summary>OVH's three ways to log in.</summary>
internal sealed class OvhLogin
{
    private const int TokenRenewalMarginSeconds = 60;

    // The settings of each kind of login. The first kind is asked for if none is given.
    private static readonly Credential[][] LoginKinds =
    [
        [
            new("applicationKey", "OVH_APPLICATION_KEY"),
            new("applicationSecret", "OVH_APPLICATION_SECRET"),
            new("consumerKey", "OVH_CONSUMER_KEY"),
        ],
        [new("clientId", "OVH_CLIENT_ID"), new("clientSecret", "OVH_CLIENT_SECRET")],
        [new("accessToken", "OVH_ACCESS_TOKEN")],
    ];

    private readonly DnsApi _anonymousApi;
    private readonly DnsApi _tokenApi;
    private TimeSpan? _clockOffset;
    private string? _token;
    private DateTimeOffset _tokenRenewalAt;

    public OvhLogin(DnsProviderSettings settings)
    {
        var region = settings.GetString("region", "OVH_ENDPOINT") ?? "ovh-eu";
        var (api, login) = region.ToLowerInvariant() switch
        {
            "ovh-eu" => ("https://eu.api.ovh.com/1.0", "https://www.ovh.com"),
            "ovh-ca" => ("https://ca.api.ovh.com/1.0", "https://ca.ovh.com"),
            "ovh-us" => ("https://api.us.ovhcloud.com/1.0", "https://us.ovhcloud.com"),
            _ => (region, null),
        };
        if (HttpHandlers.ParseBase(api) is null)
            settings.ReportProblem("region", "must be ovh-eu, ovh-ca, ovh-us or a URL.");
        Api = new DnsApi(settings, "OVH", "OVH_", api);
        _anonymousApi = new DnsApi(settings, "OVH", "OVH_", api);

        // An endpoint of the user's own takes the place of the login server too.
        _tokenApi = new DnsApi(settings, "OVH", "OVH_", login ?? api);

        var secrets = ReadSecrets(settings);
        Api.Authorize = (request, body, token) =>
            secrets switch
            {
                [var key, var secret, var consumer] => SignAsync(request, body, key, secret, consumer, token),
                [var clientId, var clientSecret] => AddOAuthTokenAsync(request, clientId, clientSecret, token),
                _ => AddAccessTokenAsync(request, secrets[0], token),
            };
    }

    public DnsApi Api { get; }

    // The secrets of the one kind of login that is given, in the order of its settings.
    private static Secret[] ReadSecrets(DnsProviderSettings settings)
    {
        settings.KeepApart([.. LoginKinds.Select(kind => Array.ConvertAll(kind, part => part.Setting))]);
        var given = Array.FindAll(LoginKinds, kind =>
            kind.Any(part => settings.GetSecret(part.Setting, part.Variable) is not null)
        );
        if (given is [var first, var second, ..])
        {
            settings.ReportProblem(
                second[0].Setting,
                $"is of another kind of login than {first[0].Setting}. Give one kind."
            );
        }

        var chosen = given.FirstOrDefault() ?? LoginKinds[0];
        return Array.ConvertAll(chosen, part => settings.GetRequiredSecret(part.Setting, part.Variable));
    }

    private async Task SignAsync(
        HttpRequestMessage request,
        string body,
        Secret key,
        Secret secret,
        Secret consumer,
        CancellationToken cancellationToken
    )
    {
        _clockOffset ??= await MeasureClockOffsetAsync(cancellationToken);
        var serverTime = Api.Time.GetUtcNow() + _clockOffset.Value;
        var timestamp = $"{serverTime.ToUnixTimeSeconds()}";

        var consumerKey = await Api.RevealAsync(consumer, cancellationToken);
        var applicationSecret = await Api.RevealAsync(secret, cancellationToken);
        var signedText = string.Join(
            '+',
            applicationSecret,
            consumerKey,
            request.Method,
            request.RequestUri!.AbsoluteUri,
            body,
            timestamp
        );
        var hash = CryptographicOperations.HashData(HashAlgorithmName.SHA1, Encoding.UTF8.GetBytes(signedText));

        request.SetSecretHeader("X-Ovh-Application", await Api.RevealAsync(key, cancellationToken));
        request.SetSecretHeader("X-Ovh-Consumer", consumerKey);
        request.Headers.Add("X-Ovh-Timestamp", timestamp);
        request.Headers.Add("X-Ovh-Signature", $"$1${Convert.ToHexStringLower(hash)}");
    }

    private async Task<TimeSpan> MeasureClockOffsetAsync(CancellationToken cancellationToken)
    {
        var reply = await _anonymousApi.GetAsync("/auth/time", cancellationToken);
        if (!uint.TryParse(reply.Body, CultureInfo.InvariantCulture, out var seconds))
            throw Api.Unreadable();

        return DateTimeOffset.FromUnixTimeSeconds(seconds) - Api.Time.GetUtcNow();
    }

    private async Task AddAccessTokenAsync(
        HttpRequestMessage request,
        Secret token,
        CancellationToken cancellationToken
    ) => request.SetSecretHeader("Authorization", $"Bearer {await Api.RevealAsync(token, cancellationToken)}");

    private async Task AddOAuthTokenAsync(
        HttpRequestMessage request,
        Secret clientId,
        Secret clientSecret,
        CancellationToken cancellationToken
    )
    {
        if (_token is null || _tokenRenewalAt <= Api.Time.GetUtcNow())
            await RenewTokenAsync(clientId, clientSecret, cancellationToken);

        request.SetSecretHeader("Authorization", $"Bearer {_token}");
    }

    private async Task RenewTokenAsync(Secret clientId, Secret clientSecret, CancellationToken cancellationToken)
    {
        var id = DnsApi.Escape(await _tokenApi.RevealAsync(clientId, cancellationToken));
        var secret = DnsApi.Escape(await _tokenApi.RevealAsync(clientSecret, cancellationToken));
        var request = new ApiRequest(HttpMethod.Post, new Uri(_tokenApi.Endpoint, "/auth/oauth2/token").AbsoluteUri)
        {
            Body = $"grant_type=client_credentials&scope=all&client_id={id}&client_secret={secret}",
            MediaType = "application/x-www-form-urlencoded",
        };

        var reply = await _tokenApi.SendAsync(request, cancellationToken);
        var token = Api.Hide(reply.Json.String("access_token") ?? throw Api.Unreadable());
        var lifetimeSeconds = reply.Json.NumberAt("expires_in") ?? 0;
        _tokenRenewalAt = Api.Time.GetUtcNow().AddSeconds(lifetimeSeconds - TokenRenewalMarginSeconds);
        _token = token;
    }

    private sealed record Credential(string Setting, string Variable);
}
