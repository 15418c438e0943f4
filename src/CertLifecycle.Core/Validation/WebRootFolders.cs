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
    private readonly ConcurrentDictionary<string, RootUsage> _usages = new();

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
        var usage = _usages.GetOrAdd(root, _ => new RootUsage());
        usage.Tokens.Add(challenge.Token);
        try
        {
            var wellKnown = MakeFolder(root, ".well-known", usage);
            var folder = MakeFolder(wellKnown, "acme-challenge", usage);
            var config = Path.Combine(folder, "web.config");
            if (webConfig && !File.Exists(config))
            {
                usage.CreatedWebConfig = config;
                await WriteAsync(config, IisConfig.Content);
            }

            // Two orders may share an authorization, and so a token.
            var isFirstUse = usage.Tokens.Count(token => token == challenge.Token) == 1;
            if (isFirstUse)
                await WriteAsync(Path.Combine(folder, challenge.Token), challenge.KeyAuthorization);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            Remove(root, challenge);
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The web root '{root}' cannot be written. "
                    + $"{exception.Message} Let this process write to .well-known/acme-challenge there."
            );
        }
    }

    public async Task RemoveAsync(string root, Challenge challenge, bool isLeftover)
    {
        using var held = await _lock.EnterAsync(root, CancellationToken.None);
        if (isLeftover)
            _usages.GetOrAdd(root, _ => new RootUsage()).Tokens.Add(challenge.Token);
        Remove(root, challenge);
    }

    private static string MakeFolder(string parent, string name, RootUsage usage)
    {
        var path = Path.Combine(parent, name);
        if (Directory.Exists(path))
            return path;

        Directory.CreateDirectory(path);
        usage.CreatedFolders.Push(path);

        // The web server runs as another user. The mode is set after creation, where the umask does not apply.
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
        var usage = _usages[root];
        usage.Tokens.Remove(challenge.Token);
        if (usage.Tokens.Count == 0)
            _usages.TryRemove(root, out _);

        var file = Path.Combine(root, ".well-known", "acme-challenge", challenge.Token);
        if (!usage.Tokens.Contains(challenge.Token) && File.Exists(file))
            File.Delete(file);
        if (usage.Tokens.Count > 0)
            return;

        if (File.Exists(usage.CreatedWebConfig))
            File.Delete(usage.CreatedWebConfig);
        foreach (var folder in usage.CreatedFolders)
        {
            if (Directory.Exists(folder) && !Directory.EnumerateFileSystemEntries(folder).Any())
                Directory.Delete(folder);
        }
    }

    /// <summary>The tokens that are published in one web root, and what was created there for them.</summary>
    private sealed class RootUsage
    {
        public List<string> Tokens { get; } = [];

        public Stack<string> CreatedFolders { get; } = [];

        public string? CreatedWebConfig { get; set; }
    }
}
