using System.Security.Cryptography;
using System.Text;

namespace CertLifecycle.Dns;

/// <summary>OVH's three ways to log in.</summary>
internal sealed class OvhLogin
{
    private readonly DnsApi _open;
    private readonly DnsApi _tokens;
    private TimeSpan? _clockOffset;
    private (string Value, DateTimeOffset Until)? _token;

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
        _open = new DnsApi(settings, "OVH", "OVH_", api);

        // An endpoint of the user's own takes the place of the login server too.
        _tokens = new DnsApi(settings, "OVH", "OVH_", login ?? api);
        (string Setting, string Variable)[][] kinds =
        [
            [
                ("applicationKey", "OVH_APPLICATION_KEY"),
                ("applicationSecret", "OVH_APPLICATION_SECRET"),
                ("consumerKey", "OVH_CONSUMER_KEY"),
            ],
            [("clientId", "OVH_CLIENT_ID"), ("clientSecret", "OVH_CLIENT_SECRET")],
            [("accessToken", "OVH_ACCESS_TOKEN")],
        ];
        settings.KeepApart([.. kinds.Select(kind => kind.Select(part => part.Setting).ToArray())]);
        var given = kinds
            .Where(kind => kind.Any(part => settings.GetSecret(part.Setting, part.Variable) is not null))
            .ToList();
        if (given.Count > 1)
        {
            settings.ReportProblem(
                given[1][0].Setting,
                $"is of another kind of login than {given[0][0].Setting}. Give one kind."
            );
        }
        Secret[] secrets =
        [
            .. (given.FirstOrDefault() ?? kinds[0]).Select(part =>
                settings.GetRequiredSecret(part.Setting, part.Variable)
            ),
        ];
        Api.Authorize = (request, body, token) =>
            secrets is [var key, var secret, var consumer]
                ? SignAsync(request, body, key, secret, consumer, token)
                : AddBearerAsync(request, secrets, token);
    }

    public DnsApi Api { get; }

    private async Task SignAsync(
        HttpRequestMessage request,
        string body,
        Secret key,
        Secret secret,
        Secret consumer,
        CancellationToken cancellationToken
    )
    {
        _clockOffset ??= uint.TryParse(
            (await _open.GetAsync("/auth/time", cancellationToken)).Body,
            System.Globalization.CultureInfo.InvariantCulture,
            out var seconds
        )
            ? DateTimeOffset.FromUnixTimeSeconds(seconds) - Api.Time.GetUtcNow()
            : throw Api.Unreadable();
        var time = $"{(Api.Time.GetUtcNow() + _clockOffset.Value).ToUnixTimeSeconds()}";
        var consumerKey = await Api.RevealAsync(consumer, cancellationToken);
        var signed = string.Join(
            '+',
            await Api.RevealAsync(secret, cancellationToken),
            consumerKey,
            request.Method,
            request.RequestUri!.AbsoluteUri,
            body,
            time
        );
        request.SetSecretHeader("X-Ovh-Application", await Api.RevealAsync(key, cancellationToken));
        request.SetSecretHeader("X-Ovh-Consumer", consumerKey);
        request.Headers.Add("X-Ovh-Timestamp", time);
        request.Headers.Add(
            "X-Ovh-Signature",
            $"$1${Convert.ToHexStringLower(CryptographicOperations.HashData(HashAlgorithmName.SHA1, Encoding.UTF8.GetBytes(signed)))}"
        );
    }

    private async Task AddBearerAsync(HttpRequestMessage request, Secret[] secrets, CancellationToken cancellationToken)
    {
        if (secrets is [var id, var secret] && !(_token?.Until > Api.Time.GetUtcNow()))
        {
            var form =
                $"grant_type=client_credentials&scope=all&client_id={DnsApi.Escape(await _tokens.RevealAsync(id, cancellationToken))}&client_secret={DnsApi.Escape(await _tokens.RevealAsync(secret, cancellationToken))}";
            var reply = await _tokens.SendAsync(
                HttpMethod.Post,
                new Uri(_tokens.Endpoint, "/auth/oauth2/token").AbsoluteUri,
                form,
                "application/x-www-form-urlencoded",
                null,
                [],
                cancellationToken
            );
            _token = (
                Api.Hide(reply.Json.String("access_token") ?? throw Api.Unreadable()),
                Api.Time.GetUtcNow().AddSeconds((reply.Json.NumberAt("expires_in") ?? 0) - 60)
            );
        }

        request.SetSecretHeader(
            "Authorization",
            $"Bearer {_token?.Value ?? await Api.RevealAsync(secrets[0], cancellationToken)}"
        );
    }
}
