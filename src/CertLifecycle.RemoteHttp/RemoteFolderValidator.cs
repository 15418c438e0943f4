using System.Text;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.RemoteHttp;

/// <summary>Answers http-01 with a file in a web root on another machine, whatever the protocol.</summary>
internal abstract class RemoteFolderValidator : IChallengeValidator
{
    private readonly string _root;
    private readonly string[] _folders;
    private readonly bool _webConfig;
    private readonly Uri? _warmUpUrl;
    private readonly TimeLimit _limit;
    private readonly IServiceProvider _services;
    private readonly TimeProvider _time;

    protected RemoteFolderValidator(StepSettings settings, IServiceProvider services, params string[] schemes)
    {
        _services = services;
        _time = services.GetRequiredService<TimeProvider>();
        var text = settings.GetRequiredString("url");
        var isValid =
            Uri.TryCreate(text.Trim(), UriKind.Absolute, out var url)
            && text.Length <= 4096
            && schemes.Contains(url.Scheme)
            && url is { Host: not "", Query: "", Fragment: "" }
            && !url.UserInfo.Contains(':', StringComparison.Ordinal)
            && !Uri.UnescapeDataString(url.AbsoluteUri).Any(char.IsControl);
        if (!isValid && text.Length > 0)
        {
            settings.ReportProblem(
                "url",
                $"must be {string.Join(" or ", schemes.Take(2).Select(scheme => $"{scheme}://host/path"))}, with no password in it."
            );
        }
        Url = isValid ? url! : new Uri($"{schemes[0]}://server.invalid");
        User = settings.GetString("user") ?? (Url.UserInfo.Length > 0 ? Uri.UnescapeDataString(Url.UserInfo) : null);
        Password = settings.GetSecret("password");
        if (User?.Length > 256 || User?.Any(char.IsControl) == true || (User is null && Password is not null))
            settings.ReportProblem("user", "must be a name of at most 256 characters, on one line.");
        _root = Uri.UnescapeDataString(Url.AbsolutePath).TrimEnd('/');
        _folders =
            settings.GetBoolean("isChallengeFolder") == true
                ? []
                : [$"{_root}/.well-known", $"{_root}/.well-known/acme-challenge"];
        _webConfig = settings.GetBoolean("webConfig") == true;
        _limit = new TimeLimit(settings, defaultSeconds: 60, maxSeconds: 3600, _time);
        if (settings.GetString("warmUpUrl") is { } warmUp && (_warmUpUrl = HttpHandlers.ParseBase(warmUp)) is null)
            settings.ReportProblem("warmUpUrl", "must be the web server's address, such as http://10.0.0.5:8080.");
    }

    public string ChallengeType => Challenge.Http01;

    // It may have to wait for another order's connection first.
    public TimeSpan CleanUpTimeout => _limit.Span * 2;

    protected Uri Url { get; }

    protected string? User { get; }

    protected Secret? Password { get; }

    private string Folder => _folders.LastOrDefault() ?? _root;

    private string Config => $"{Folder}/web.config";

    public Uri GetWarmUpUrl(Challenge challenge) =>
        _warmUpUrl is null ? challenge.HttpUrl : new Uri(_warmUpUrl, challenge.HttpUrl.AbsolutePath);

    public Task PublishAsync(Challenge challenge, CancellationToken cancellationToken) =>
        ChangeAsync(
            onlyFor: null,
            async (server, traces, token) =>
            {
                // A missing root is a typing mistake. Making it would only cost a failed validation.
                if (_root.Length > 0 && await server.ExistsAsync(_root, isFolder: true, token) == false)
                {
                    throw new CertLifecycleException(
                        ErrorKind.Configuration,
                        $"The folder '{_root}' does not exist there. Name the one that the web server serves, by its whole path."
                    );
                }
                traces.Tokens[Traces.KeyFor(challenge)] = _time.GetUtcNow();
                await traces.SaveAsync();
                foreach (var folder in _folders)
                {
                    if (
                        await server.ExistsAsync(folder, isFolder: true, token) != true
                        && await server.MakeFolderAsync(folder, token)
                        && traces.Made.Add(folder)
                    )
                    {
                        await traces.SaveAsync();
                    }
                }

                if (_webConfig && await server.ExistsAsync(Config, isFolder: false, token) == false)
                {
                    traces.Made.Add(Config);
                    await traces.SaveAsync();
                    await server.PutAsync(Config, Encoding.UTF8.GetBytes(IisConfig.Content), token);
                }

                await server.PutAsync(
                    $"{Folder}/{challenge.Token}",
                    Encoding.ASCII.GetBytes(challenge.KeyAuthorization),
                    token
                );
            },
            cancellationToken
        );

    public Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken) =>
        ChangeAsync(
            onlyFor: Traces.KeyFor(challenge),
            async (server, traces, token) =>
            {
                await traces.ReleaseAsync(challenge, _time.GetUtcNow(), name =>
                    server.DeleteFileAsync($"{Folder}/{name}", token)
                );
                if (traces.Tokens.Count == 0 && traces.Made.Remove(Config))
                    await server.DeleteFileAsync(Config, token);
                foreach (var folder in traces.Tokens.Count == 0 ? Enumerable.Reverse(_folders) : [])
                {
                    // One that somebody else has put a file into is theirs from then on.
                    if (traces.Made.Remove(folder))
                        await server.TryDeleteFolderAsync(folder, token);
                }

                await traces.SaveAsync();
            },
            cancellationToken
        );

    protected abstract Task<IRemoteFolder> ConnectAsync(CancellationToken cancellationToken);

    // With onlyFor, nothing is done unless that token was published, which after a crash most were not.
    private async Task ChangeAsync(
        string? onlyFor,
        Func<IRemoteFolder, Traces, CancellationToken, Task> change,
        CancellationToken cancellationToken
    )
    {
        var store = _services.GetRequiredService<IRenewalStore>();
        var name = Hashes.Short($"{User} {Url.Authority} {Folder}");

        // One at a time for the whole server: parallel FTPS connections would take each other's TLS sessions.
        await using var lease = await StoreLease.AcquireAsync(
            store,
            $"remote~{Hashes.Short(Url.Host)}",
            _time,
            cancellationToken
        );
        var traces = await Traces.ReadAsync(_services, name, cancellationToken);
        if (onlyFor is not null && !traces.Tokens.ContainsKey(onlyFor))
            return;
        await ServerTrust.AtAsync(
            Url,
            _limit,
            async token =>
            {
                await using var server = await ConnectAsync(token);
                await change(server, traces, token);
            },
            cancellationToken
        );
    }
}
