using System.Collections.Concurrent;
using System.Text;

namespace CertLifecycle.Validation;

/// <summary>Puts answers into web roots, and removes what it made there once the last one is gone.</summary>
internal sealed class WebRootFolders
{
    private const UnixFileMode Readable =
        UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.GroupRead | UnixFileMode.OtherRead;
    private const UnixFileMode Enterable =
        Readable | UnixFileMode.UserExecute | UnixFileMode.GroupExecute | UnixFileMode.OtherExecute;

    private readonly KeyedLock _lock = new();
    private readonly ConcurrentDictionary<string, Use> _uses = new();

    public async Task AddAsync(string root, Challenge challenge, bool webConfig, CancellationToken cancellationToken)
    {
        // A missing root is a typing mistake or an unmounted disk. Making it would only cost a failed validation.
        if (!Directory.Exists(root))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The web root '{root}' does not exist. Name the folder that the web server serves."
            );
        }

        using var held = await _lock.EnterAsync(root, cancellationToken);
        var use = _uses.GetOrAdd(root, _ => new Use());
        use.Tokens.Add(challenge.Token);
        try
        {
            var folder = MakeFolder(MakeFolder(root, ".well-known", use), "acme-challenge", use);
            var config = Path.Combine(folder, "web.config");
            if (webConfig && !File.Exists(config))
            {
                use.WebConfig = config;
                await WriteAsync(config, IisConfig.Content);
            }

            if (use.Tokens.Count(token => token == challenge.Token) == 1)
                await WriteAsync(Path.Combine(folder, challenge.Token), challenge.KeyAuthorization);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            Remove(root, challenge);
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The web root '{root}' cannot be written. {exception.Message} Let this process write to .well-known/acme-challenge there."
            );
        }
    }

    public async Task RemoveAsync(string root, Challenge challenge, bool isLeftover)
    {
        using var held = await _lock.EnterAsync(root, CancellationToken.None);
        if (isLeftover)
            _uses.GetOrAdd(root, _ => new Use()).Tokens.Add(challenge.Token);
        Remove(root, challenge);
    }

    private static string MakeFolder(string parent, string name, Use use)
    {
        var path = Path.Combine(parent, name);
        if (Directory.Exists(path))
            return path;

        Directory.CreateDirectory(path);
        use.Folders.Push(path);

        // Set apart from creation, where the umask would cut it: the web server is another user.
        if (!OperatingSystem.IsWindows())
            File.SetUnixFileMode(path, File.GetUnixFileMode(path) | Enterable);
        return path;
    }

    // Always a new file: writing through a link that somebody left in the web root could overwrite anything.
    private static async Task WriteAsync(string path, string text)
    {
        File.Delete(path);
        using var file = File.OpenHandle(path, FileMode.CreateNew, FileAccess.Write, FileShare.Read);
        if (!OperatingSystem.IsWindows())
            File.SetUnixFileMode(file, Readable);
        await RandomAccess.WriteAsync(file, Encoding.UTF8.GetBytes(text), 0);
    }

    private void Remove(string root, Challenge challenge)
    {
        var use = _uses[root];
        use.Tokens.Remove(challenge.Token);
        if (use.Tokens.Count == 0)
            _uses.TryRemove(root, out _);

        var file = Path.Combine(root, ".well-known", "acme-challenge", challenge.Token);
        if (!use.Tokens.Contains(challenge.Token) && File.Exists(file))
            File.Delete(file);
        if (use.Tokens.Count > 0)
            return;

        if (File.Exists(use.WebConfig))
            File.Delete(use.WebConfig);
        foreach (
            var folder in use.Folders.Where(folder =>
                Directory.Exists(folder) && !Directory.EnumerateFileSystemEntries(folder).Any()
            )
        )
        {
            Directory.Delete(folder);
        }
    }

    private sealed class Use
    {
        public List<string> Tokens { get; } = [];

        public Stack<string> Folders { get; } = [];

        public string? WebConfig { get; set; }
    }
}
