namespace CertLifecycle.Stores.Import;

internal enum Client
{
    SimpleAcme,
    Certbot,
    Lego,
    Horizon,
}

/// <summary>Finds the files that each stand for a renewal or an account.</summary>
internal static class SourceFinder
{
    private const int MaxFiles = 2_000_000;

    public static List<(Client Client, string File)> Find(string path)
    {
        if (string.IsNullOrWhiteSpace(path) || path.Length > 4096 || path.Contains('\0') || !Path.Exists(path))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"There is no file or folder '{Text.Excerpt(path, 300)}' that this user can see. Correct the path."
            );
        }
        path = Path.TrimEndingDirectorySeparator(Path.GetFullPath(path));
        try
        {
            var walk = new EnumerationOptions
            {
                RecurseSubdirectories = true,
                MaxRecursionDepth = 6,
                IgnoreInaccessible = false,
                AttributesToSkip = 0,
            };
            List<string> files = File.Exists(path)
                ? [path]
                : [.. Directory.EnumerateFiles(path, "*", walk).Take(MaxFiles + 1).Order(StringComparer.Ordinal)];
            if (files.Count > MaxFiles)
                throw SourceFiles.Unreadable(path, $"It has over {MaxFiles} files. Name the client's own folder.");
            List<(Client, string)> found =
            [
                .. files
                    .Select(file => (Client: Recognize(file, path), File: file))
                    .Where(one => one.Client is not null)
                    .Select(one => (one.Client!.Value, one.File)),
            ];
            return found.Count > 0
                ? found
                : throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"There is nothing to import in '{path}'. Name a folder with the *.renewal.json of win-acme or simple-acme, certbot's renewal/*.conf, lego's certificates/*.crt or Horizon's <email>.pem, or one such file."
                );
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            throw SourceFiles.Unreadable(path, $"{exception.Message} Run the import as a user who may read all of it.");
        }
    }

    private static Client? Recognize(string file, string given)
    {
        var name = Path.GetFileName(file).ToLowerInvariant();
        var folder = Path.GetDirectoryName(file)!;
        return name switch
        {
            ['.', ..] => null,

            // A store of ours may lie beneath the folder.
            _ when Ends(".renewal.json") => Directory.Exists(Path.Combine(folder, "locks")) ? null : Client.SimpleAcme,
            _ when Ends(".conf") && IsIn("renewal") => Client.Certbot,
            _ when Ends(".crt")
                    && !Ends(".issuer.crt")
                    && IsIn("certificates")
                    && File.Exists(Path.ChangeExtension(file, "json")) => Client.Lego,
            _ when Ends(".json") && file == given && File.Exists(Path.ChangeExtension(file, "crt")) => Client.Lego,
            _ when Ends(".pem") && name.Contains('@') && IsIn("accounts") => Client.Horizon,
            _ => null,
        };

        bool Ends(string ending) => name.EndsWith(ending, StringComparison.Ordinal);
        bool IsIn(string usual) =>
            file == given
            || folder == given
            || Path.GetFileName(folder).Equals(usual, StringComparison.OrdinalIgnoreCase);
    }
}
