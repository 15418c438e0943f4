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
    private const int MaxDepth = 6;
    private const int MaxPathLength = 4096;

    public static List<(Client Client, string File)> Find(string path)
    {
        var isWellFormed = !string.IsNullOrWhiteSpace(path) && path.Length <= MaxPathLength && !path.Contains('\0');
        if (!isWellFormed || !Path.Exists(path))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"There is no file or folder '{Text.Excerpt(path, 300)}' that this user can see. Correct the path."
            );
        }

        path = Path.TrimEndingDirectorySeparator(Path.GetFullPath(path));
        List<(Client, string)> found = [];
        foreach (var file in ListFiles(path))
        {
            if (Recognize(file, path) is { } client)
                found.Add((client, file));
        }

        if (found.Count == 0)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"There is nothing to import in '{path}'. Name a folder with the *.renewal.json of win-acme or "
                    + "simple-acme, certbot's renewal/*.conf, lego's certificates/*.crt or Horizon's <email>.pem, "
                    + "or one such file."
            );
        }

        return found;
    }

    private static List<string> ListFiles(string path)
    {
        if (File.Exists(path))
            return [path];

        var search = new EnumerationOptions
        {
            RecurseSubdirectories = true,
            MaxRecursionDepth = MaxDepth,
            IgnoreInaccessible = false,
            AttributesToSkip = 0,
        };
        try
        {
            var files = Directory
                .EnumerateFiles(path, "*", search)
                .Take(MaxFiles + 1)
                .Order(StringComparer.Ordinal)
                .ToList();
            if (files.Count > MaxFiles)
                throw SourceFiles.Unreadable(path, $"It has over {MaxFiles} files. Name the client's own folder.");

            return files;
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
        if (name.StartsWith('.'))
            return null;

        // Our own file store uses the same suffix, and may be beneath the folder. Only it has a folder of locks.
        if (EndsWith(".renewal.json"))
            return Directory.Exists(Path.Combine(folder, "locks")) ? null : Client.SimpleAcme;
        if (EndsWith(".conf") && IsIn("renewal"))
            return Client.Certbot;

        var isLeafFile = EndsWith(".crt") && !EndsWith(".issuer.crt");
        if (isLeafFile && IsIn("certificates") && HasSibling("json"))
            return Client.Lego;
        if (EndsWith(".json") && file == given && HasSibling("crt"))
            return Client.Lego;
        if (EndsWith(".pem") && name.Contains('@') && IsIn("accounts"))
            return Client.Horizon;

        return null;

        bool EndsWith(string suffix) => name.EndsWith(suffix, StringComparison.Ordinal);

        bool HasSibling(string extension) => File.Exists(Path.ChangeExtension(file, extension));

        // A file or folder that the user has named counts as being in the usual folder.
        bool IsIn(string usualFolder) =>
            file == given
            || folder == given
            || Path.GetFileName(folder).Equals(usualFolder, StringComparison.OrdinalIgnoreCase);
    }
}
