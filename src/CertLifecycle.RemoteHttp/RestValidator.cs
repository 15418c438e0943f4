using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.RemoteHttp;

/// <summary>The <c>rest</c> validator: simple-acme's PUT and DELETE at the URL of the answer.</summary>
internal sealed class RestValidator : IChallengeValidator
{
    public const string Type = "rest";

    private readonly Secret? _token;
    private readonly bool _useHttps;
    private readonly Uri? _url;
    private readonly ServerTrust _trust;
    private readonly TimeLimit _limit;
    private readonly IServiceProvider _services;
    private readonly TimeProvider _time;

    public RestValidator(StepSettings settings, IServiceProvider services, TimeProvider time)
    {
        _services = services;
        _time = time;
        _token = settings.GetSecret("securityToken");
        _useHttps = settings.GetBoolean("useHttps") == true;
        _trust = new ServerTrust(settings);
        _limit = new TimeLimit(settings, defaultSeconds: 60, maxSeconds: 3600, time);
        if (
            settings.GetString("url") is { } text
            && ((_url = HttpHandlers.ParseBase(text)) is null || (_useHttps && _url.Scheme != "https"))
        )
        {
            settings.ReportProblem("url", "must be an http or https URL, and with useHttps the second.");
        }
        if (!settings.Contains("securityToken"))
            settings.ReportProblem("securityToken", "is missing.");
    }

    public string ChallengeType => Challenge.Http01;

    public TimeSpan CleanUpTimeout => _limit.Span * 2;

    public Uri GetWarmUpUrl(Challenge challenge) => _url is null ? challenge.HttpUrl : UrlOf(challenge);

    public Task PublishAsync(Challenge challenge, CancellationToken cancellationToken) =>
        ChangeAsync(
            challenge,
            async traces =>
            {
                traces.Tokens[Traces.KeyFor(challenge)] = _time.GetUtcNow();
                await traces.SaveAsync();
                await SendAsync(HttpMethod.Put, challenge, cancellationToken);
            },
            cancellationToken
        );

    public Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken) =>
        ChangeAsync(
            challenge,
            async traces =>
            {
                await traces.ReleaseAsync(challenge, _time.GetUtcNow(), token =>
                    SendAsync(HttpMethod.Delete, challenge with { Token = token }, cancellationToken)
                );
                await traces.SaveAsync();
            },
            cancellationToken
        );

    private async Task ChangeAsync(Challenge challenge, Func<Traces, Task> change, CancellationToken cancellationToken)
    {
        var store = _services.GetRequiredService<IRenewalStore>();
        var name = Hashes.Short(UrlOf(challenge with { Token = "" }).AbsoluteUri);
        await using var lease = await StoreLease.AcquireAsync(store, $"remote~{name}", _time, cancellationToken);
        await change(await Traces.ReadAsync(_services, name, cancellationToken));
    }

    private Uri UrlOf(Challenge challenge) =>
        _url is not null ? new Uri(_url.AbsoluteUri.TrimEnd('/') + challenge.HttpUrl.AbsolutePath)
        : _useHttps ? new UriBuilder(challenge.HttpUrl) { Scheme = "https", Port = -1 }.Uri
        : challenge.HttpUrl;

    private Task SendAsync(HttpMethod method, Challenge challenge, CancellationToken cancellationToken) =>
        ServerTrust.AtAsync(
            UrlOf(challenge),
            _limit,
            async token =>
            {
                using var client = new HttpMessageInvoker(await _trust.CreateHandlerAsync(UrlOf(challenge), token));
                using var request = new HttpRequestMessage(method, UrlOf(challenge))
                {
                    Content = method == HttpMethod.Put ? new StringContent(challenge.KeyAuthorization) : null,
                };
                request.Headers.Add("Accept", "application/json");
                request.SetSecretHeader("Authorization", $"Bearer {(await _token!.RevealAsync(token)).Trim()}");
                using var response = await client.SendAsync(request, token);
                if (
                    !response.IsSuccessStatusCode
                    && !(method == HttpMethod.Delete && response.StatusCode == System.Net.HttpStatusCode.NotFound)
                )
                {
                    throw new CertLifecycleException(
                        ErrorKind.Unavailable,
                        $"{method} was answered with status {(int)response.StatusCode}. Check {((int)response.StatusCode is 401 or 403 ? "securityToken" : "useHttps and url")}."
                    );
                }
            },
            cancellationToken
        );
}
