namespace CertLifecycle.Validation;

/// <summary>Answers http-01 with a file that another web server serves.</summary>
internal sealed class WebRootValidator : IChallengeValidator
{
    public const string Type = "webroot";

    private readonly WebRootFolders _folders;
    private readonly string _root;
    private readonly bool _webConfig;
    private readonly Uri? _warmUpUrl;
    private readonly HashSet<Challenge> _published = [];

    public WebRootValidator(StepSettings settings, WebRootFolders folders)
    {
        _folders = folders;
        settings.GetRequiredString("path");
        _root = Path.TrimEndingDirectorySeparator(settings.GetPath("path") ?? "");
        _webConfig = settings.GetBoolean("webConfig") ?? false;
        _warmUpUrl = ReadWarmUpUrl(settings);
    }

    public string ChallengeType => Challenge.Http01;

    public async Task PublishAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        await _folders.AddAsync(_root, challenge, _webConfig, cancellationToken);
        _published.Add(challenge);
    }

    public Uri GetWarmUpUrl(Challenge challenge) =>
        _warmUpUrl is null ? challenge.HttpUrl : new Uri(_warmUpUrl, challenge.HttpUrl.AbsolutePath);

    public Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken) =>
        _folders.RemoveAsync(_root, challenge, isLeftover: !_published.Remove(challenge));

    private static Uri? ReadWarmUpUrl(StepSettings settings)
    {
        if (settings.GetString("warmUpUrl") is not { } text)
            return null;

        if (!Uri.TryCreate(text, UriKind.Absolute, out var url) || url.Scheme is not ("http" or "https"))
            settings.ReportProblem("warmUpUrl", "must be the web server's address, such as http://127.0.0.1:8080.");
        return url;
    }
}
