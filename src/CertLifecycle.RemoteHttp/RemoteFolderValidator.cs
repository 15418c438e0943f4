using System.Text;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.RemoteHttp;

/// <summary>Answers http-01 with a file in a web root on another machine, whatever the protocol.</summary>
internal abstract class RemoteFolderValidator : IChallengeValidator
{
    private const int MaxUrlLength = 4096;
    private const int MaxUserLength = 256;

    private readonly string _root;

    // The folders between the root and the answers, outermost first. They are created if they are missing.
    private readonly string[] _folders;
    private readonly bool _writesWebConfig;
    private readonly Uri? _warmUpUrl;
    private readonly TimeLimit _limit;
    private readonly RemoteFileJournalStore _journals;
    private readonly TimeProvider _time;

    protected RemoteFolderValidator(StepSettings settings, IServiceProvider services, params string[] schemes)
    {
        _journals = new RemoteFileJournalStore(services);
        _time = services.GetRequiredService<TimeProvider>();

        Url = ReadUrl(settings, schemes);
        var userInUrl = Url.UserInfo.Length > 0 ? Uri.UnescapeDataString(Url.UserInfo) : null;
        User = settings.GetString("user") ?? userInUrl;
        Password = settings.GetSecret("password");
        var isLoginValid = User is null ? Password is null : IsUserName(User);
        if (!isLoginValid)
            settings.ReportProblem("user", "must be a name of at most 256 characters, on one line.");

        _root = Uri.UnescapeDataString(Url.AbsolutePath).TrimEnd('/');
        var isChallengeFolder = settings.GetBoolean("isChallengeFolder") == true;
        _folders = isChallengeFolder ? [] : [$"{_root}/.well-known", $"{_root}/.well-known/acme-challenge"];
        _writesWebConfig = settings.GetBoolean("webConfig") == true;
        _limit = new TimeLimit(settings, defaultSeconds: 60, maxSeconds: 3600, _time);
        _warmUpUrl = ReadWarmUpUrl(settings);
    }

    public string ChallengeType => Challenge.Http01;

    // A clean-up may have to wait for another order's connection first.
    public TimeSpan CleanUpTimeout => _limit.Span * 2;

    protected Uri Url { get; }

    protected string? User { get; }

    protected Secret? Password { get; }

    private string ChallengeFolder => _folders.LastOrDefault() ?? _root;

    private string WebConfigPath => $"{ChallengeFolder}/web.config";

    private string JournalName => Hashes.Short($"{User} {Url.Authority} {ChallengeFolder}");

    public Uri GetWarmUpUrl(Challenge challenge) =>
        _warmUpUrl is null ? challenge.HttpUrl : new Uri(_warmUpUrl, challenge.HttpUrl.AbsolutePath);

    public async Task PublishAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        await using var lease = await AcquireServerLeaseAsync(cancellationToken);
        var journal = await _journals.ReadAsync(JournalName, cancellationToken);
        await RemoteCall.RunAsync(Url, _limit, token => UploadAsync(challenge, journal, token), cancellationToken);
    }

    public async Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        await using var lease = await AcquireServerLeaseAsync(cancellationToken);
        var journal = await _journals.ReadAsync(JournalName, cancellationToken);

        // After a crash most answers were never published, and those need no connection.
        if (journal.HasAnswer(challenge))
            await RemoteCall.RunAsync(Url, _limit, token => RemoveAsync(challenge, journal, token), cancellationToken);
    }

    protected abstract Task<IRemoteFolder> ConnectAsync(CancellationToken cancellationToken);

    // For a URL that is not valid this returns a placeholder, so that the other settings can still be checked.
    private static Uri ReadUrl(StepSettings settings, string[] schemes)
    {
        var text = settings.GetRequiredString("url");
        if (ParseUrl(text) is { } url && schemes.Contains(url.Scheme))
            return url;

        if (text.Length > 0)
        {
            var examples = string.Join(" or ", schemes.Take(2).Select(scheme => $"{scheme}://host/path"));
            settings.ReportProblem("url", $"must be {examples}, with no password in it.");
        }

        return new Uri($"{schemes[0]}://server.invalid");
    }

    private static Uri? ParseUrl(string text)
    {
        if (text.Length > MaxUrlLength || !Uri.TryCreate(text.Trim(), UriKind.Absolute, out var url))
            return null;
        if (url is not { Host: not "", Query: "", Fragment: "" })
            return null;

        var hasPassword = url.UserInfo.Contains(':', StringComparison.Ordinal);
        var hasControlCharacter = Uri.UnescapeDataString(url.AbsoluteUri).Any(char.IsControl);
        return hasPassword || hasControlCharacter ? null : url;
    }

    private static bool IsUserName(string text) => text.Length <= MaxUserLength && !text.Any(char.IsControl);

    private static Uri? ReadWarmUpUrl(StepSettings settings)
    {
        if (settings.GetString("warmUpUrl") is not { } text)
            return null;

        var url = HttpHandlers.ParseBase(text);
        if (url is null)
            settings.ReportProblem("warmUpUrl", "must be the web server's address, such as http://10.0.0.5:8080.");

        return url;
    }

    // The lease covers the whole server, because parallel FTPS connections would take each other's TLS sessions.
    private Task<IAsyncDisposable> AcquireServerLeaseAsync(CancellationToken cancellationToken) =>
        _journals.AcquireLeaseAsync(Hashes.Short(Url.Host), cancellationToken);

    private async Task UploadAsync(Challenge challenge, RemoteFileJournal journal, CancellationToken cancellationToken)
    {
        await using var server = await ConnectAsync(cancellationToken);

        // A missing root is a typing mistake. Creating it would only cost a failed validation.
        if (_root.Length > 0 && await server.ExistsAsync(_root, isFolder: true, cancellationToken) == false)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The folder '{_root}' does not exist there. "
                    + "Name the one that the web server serves, by its whole path."
            );
        }

        journal.AddAnswer(challenge, _time.GetUtcNow());
        await journal.SaveAsync();

        await CreateFoldersAsync(server, journal, cancellationToken);
        if (_writesWebConfig)
            await CreateWebConfigAsync(server, journal, cancellationToken);

        var answer = Encoding.ASCII.GetBytes(challenge.KeyAuthorization);
        await server.PutAsync($"{ChallengeFolder}/{challenge.Token}", answer, cancellationToken);
    }

    private async Task CreateFoldersAsync(
        IRemoteFolder server,
        RemoteFileJournal journal,
        CancellationToken cancellationToken
    )
    {
        foreach (var folder in _folders)
        {
            if (await server.ExistsAsync(folder, isFolder: true, cancellationToken) == true)
                continue;

            var isCreated = await server.MakeFolderAsync(folder, cancellationToken);
            if (isCreated && journal.CreatedPaths.Add(folder))
                await journal.SaveAsync();
        }
    }

    private async Task CreateWebConfigAsync(
        IRemoteFolder server,
        RemoteFileJournal journal,
        CancellationToken cancellationToken
    )
    {
        var isKnownToBeMissing = await server.ExistsAsync(WebConfigPath, isFolder: false, cancellationToken) == false;
        if (!isKnownToBeMissing)
            return;

        journal.CreatedPaths.Add(WebConfigPath);
        await journal.SaveAsync();
        await server.PutAsync(WebConfigPath, Encoding.UTF8.GetBytes(IisConfig.Content), cancellationToken);
    }

    private async Task RemoveAsync(Challenge challenge, RemoteFileJournal journal, CancellationToken cancellationToken)
    {
        await using var server = await ConnectAsync(cancellationToken);
        await journal.ReleaseAsync(challenge, _time.GetUtcNow(), token =>
            server.DeleteFileAsync($"{ChallengeFolder}/{token}", cancellationToken)
        );
        if (!journal.HasAnswers)
            await RemoveCreatedPathsAsync(server, journal, cancellationToken);

        await journal.SaveAsync();
    }

    private async Task RemoveCreatedPathsAsync(
        IRemoteFolder server,
        RemoteFileJournal journal,
        CancellationToken cancellationToken
    )
    {
        if (journal.CreatedPaths.Remove(WebConfigPath))
            await server.DeleteFileAsync(WebConfigPath, cancellationToken);

        // A folder that somebody else has put a file into stays on the server, and is no longer counted as ours.
        foreach (var folder in Enumerable.Reverse(_folders))
        {
            if (journal.CreatedPaths.Remove(folder))
                await server.TryDeleteFolderAsync(folder, cancellationToken);
        }
    }
}
