using System.Net;

namespace CertLifecycle.RemoteHttp;

/// <summary>The <c>rest</c> validator: simple-acme's PUT and DELETE at the URL of the answer.</summary>
internal sealed class RestValidator : IChallengeValidator
{
    public const string Type = "rest";

    private readonly Secret? _securityToken;
    private readonly bool _useHttps;
    private readonly Uri? _url;
    private readonly ServerTrust _trust;
    private readonly TimeLimit _limit;
    private readonly RemoteFileJournalStore _journals;
    private readonly TimeProvider _time;

    public RestValidator(StepSettings settings, IServiceProvider services, TimeProvider time)
    {
        _journals = new RemoteFileJournalStore(services);
        _time = time;
        _securityToken = settings.GetSecret("securityToken");
        _useHttps = settings.GetBoolean("useHttps") == true;
        _trust = new ServerTrust(settings);
        _limit = new TimeLimit(settings, defaultSeconds: 60, maxSeconds: 3600, time);
        _url = ReadUrl(settings, _useHttps);

        if (!settings.Contains("securityToken"))
            settings.ReportProblem("securityToken", "is missing.");
    }

    public string ChallengeType => Challenge.Http01;

    // A clean-up may have to wait for another order's request first.
    public TimeSpan CleanUpTimeout => _limit.Span * 2;

    public Uri GetWarmUpUrl(Challenge challenge) => _url is null ? challenge.HttpUrl : UrlOf(challenge);

    public async Task PublishAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        var name = JournalName(challenge);
        await using var lease = await _journals.AcquireLeaseAsync(name, cancellationToken);
        var journal = await _journals.ReadAsync(name, cancellationToken);

        journal.AddAnswer(challenge, _time.GetUtcNow());
        await journal.SaveAsync();
        await CallAsync(HttpMethod.Put, challenge, cancellationToken);
    }

    public async Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        var name = JournalName(challenge);
        await using var lease = await _journals.AcquireLeaseAsync(name, cancellationToken);
        var journal = await _journals.ReadAsync(name, cancellationToken);

        await journal.ReleaseAsync(challenge, _time.GetUtcNow(), token =>
            CallAsync(HttpMethod.Delete, challenge with { Token = token }, cancellationToken)
        );
        await journal.SaveAsync();
    }

    private static Uri? ReadUrl(StepSettings settings, bool useHttps)
    {
        if (settings.GetString("url") is not { } text)
            return null;

        var url = HttpHandlers.ParseBase(text);
        if (url is null || (useHttps && url.Scheme != "https"))
            settings.ReportProblem("url", "must be an http or https URL, and with useHttps the second.");

        return url;
    }

    private string JournalName(Challenge challenge) => Hashes.Short(UrlOf(challenge with { Token = "" }).AbsoluteUri);

    private Uri UrlOf(Challenge challenge)
    {
        if (_url is not null)
            return new Uri(_url.AbsoluteUri.TrimEnd('/') + challenge.HttpUrl.AbsolutePath);
        if (_useHttps)
            return new UriBuilder(challenge.HttpUrl) { Scheme = "https", Port = -1 }.Uri;

        return challenge.HttpUrl;
    }

    private Task CallAsync(HttpMethod method, Challenge challenge, CancellationToken cancellationToken) =>
        RemoteCall.RunAsync(UrlOf(challenge), _limit, token => SendAsync(method, challenge, token), cancellationToken);

    private async Task SendAsync(HttpMethod method, Challenge challenge, CancellationToken cancellationToken)
    {
        var url = UrlOf(challenge);
        using var client = new HttpMessageInvoker(await _trust.CreateHandlerAsync(url, cancellationToken));
        using var request = new HttpRequestMessage(method, url);
        if (method == HttpMethod.Put)
            request.Content = new StringContent(challenge.KeyAuthorization);

        var securityToken = await _securityToken!.RevealAsync(cancellationToken);
        request.Headers.Add("Accept", "application/json");
        request.SetSecretHeader("Authorization", $"Bearer {securityToken.Trim()}");

        using var response = await client.SendAsync(request, cancellationToken);
        var status = response.StatusCode;
        var isAlreadyDeleted = method == HttpMethod.Delete && status == HttpStatusCode.NotFound;
        if (response.IsSuccessStatusCode || isAlreadyDeleted)
            return;

        var suspect = status is HttpStatusCode.Unauthorized or HttpStatusCode.Forbidden
            ? "securityToken"
            : "useHttps and url";
        throw new CertLifecycleException(
            ErrorKind.Unavailable,
            $"{method} was answered with status {(int)status}. Check {suspect}."
        );
    }
}
