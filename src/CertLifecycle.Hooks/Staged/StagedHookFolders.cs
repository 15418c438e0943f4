namespace CertLifecycle.Hooks;

/// <summary>Finds a domain's staged hooks, which are the files in <c>hooks/&lt;domain&gt;/</c> under a root.</summary>
internal sealed class StagedHookFolders(string root)
{
    private const int MaxFiles = 1000;

    private readonly string _hooks = Path.Combine(root, "hooks");

    /// <summary>The names of the hooks in the order in which they run, without hidden files and backups.</summary>
    public static List<string> ListFiles(string folder)
    {
        var names = new DirectoryInfo(folder)
            .EnumerateFiles()
            .Select(file => file.Name)
            .Where(name => !name.StartsWith('.') && !name.EndsWith('~'))
            .Take(MaxFiles + 1)
            .ToList();
        if (names.Count > MaxFiles)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"'{folder}' has over {MaxFiles} files. Keep only hooks there."
            );
        }

        var sorted = names.OrderBy(name => name.ToLowerInvariant(), StringComparer.Ordinal);
        return [.. sorted.ThenBy(name => name, StringComparer.Ordinal)];
    }

    /// <summary>
    /// Returns the domain's folder, in whatever letter case or spelling of an internationalized name it was made. If
    /// there is none, it returns the path that the folder would have.
    /// </summary>
    public string Find(string domain)
    {
        var exact = ExactPath(domain);
        if (Directory.Exists(exact) || !Directory.Exists(_hooks))
            return exact;

        return Directory.EnumerateDirectories(_hooks).FirstOrDefault(folder => IsFolderOf(domain, folder)) ?? exact;
    }

    /// <summary>Returns the first folder that exists under the exact name of one of the domains, or null.</summary>
    public string? FindAny(IEnumerable<string> domains) => domains.Select(ExactPath).FirstOrDefault(Directory.Exists);

    private static string ToFolderName(string domain) => domain.Replace('*', '_');

    private static bool IsFolderOf(string domain, string folder)
    {
        var name = Path.GetFileName(folder);
        if (name.StartsWith("_.", StringComparison.Ordinal))
            name = $"*{name[1..]}";

        return Identifier.TryParse(name, out var parsed, out _) && ToFolderName(parsed.Value) == ToFolderName(domain);
    }

    private string ExactPath(string domain) => Path.Combine(_hooks, ToFolderName(domain));
}
