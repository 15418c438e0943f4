namespace CertLifecycle.Cli;

/// <summary>Where the store is.</summary>
/// <param name="Folder">Holds the settings and the logs, also when the store is a database.</param>
/// <param name="DatabaseUrl">Null for a store in <paramref name="Folder"/>.</param>
/// <param name="IsExplicit">Whether --store was given.</param>
internal sealed record StoreLocation(string Folder, string? DatabaseUrl, bool IsExplicit)
{
    /// <summary>Whether it is the store that the tool uses when no flag or variable names one.</summary>
    public bool IsDefault => DatabaseUrl is null && Folder == DefaultFolder;

    /// <summary>Whether the user has named a folder that does not exist, or that holds only other things.</summary>
    public bool SeemsMistyped
    {
        get
        {
            if (DatabaseUrl is not null || (IsDefault && !IsExplicit))
                return false;

            if (!Directory.Exists(Folder))
                return true;

            var names = Directory.EnumerateFileSystemEntries(Folder).Select(Path.GetFileName).OfType<string>();
            return names.Any() && !names.Any(IsOurs);
        }
    }

    private static string DefaultFolder => Path.Combine(GetDataFolder(), "certlifecycle");

    public static StoreLocation From(Arguments arguments)
    {
        var isExplicit = arguments.Has(Flags.Store);
        var given = arguments.Get(Flags.Store) ?? Environment.GetEnvironmentVariable("CERTLIFECYCLE_STORE");
        if (string.IsNullOrEmpty(given))
        {
            if (!Path.IsPathRooted(DefaultFolder))
                throw new UsageException($"This user has no home folder for the store. Give {Flags.Store}.");

            return InFolder(DefaultFolder, isExplicit);
        }

        if (given.Split("://") is not [var scheme, _, ..])
            return InFolder(Arguments.ExpandHome(given), isExplicit);
        if (scheme is not ("postgres" or "postgresql"))
            throw new UsageException("The store is a URL of an unknown kind. Give a folder, or a postgresql:// URL.");

        return new StoreLocation(Path.GetFullPath(DefaultFolder), given, isExplicit);
    }

    /// <summary>The folder, or the URL without its password, so that it is safe on a command line.</summary>
    public override string ToString()
    {
        if (DatabaseUrl is null)
            return Folder;
        if (!Uri.TryCreate(DatabaseUrl, UriKind.Absolute, out var url))
            return "postgresql://";

        var parameters = url.Query.TrimStart('?').Split('&');
        var safeParameters = parameters.Where(pair => !pair.Contains("password=", StringComparison.OrdinalIgnoreCase));
        var safeUrl = new UriBuilder(url) { Password = "", Query = string.Join('&', safeParameters) };
        return safeUrl.Uri.AbsoluteUri;
    }

    private static bool IsOurs(string name) =>
        name is "settings.json" or "accounts" or "keys" or "nodes" or "locks" or "logs" or "hooks"
        || name.StartsWith(".periodic-", StringComparison.Ordinal)
        || name.EndsWith(".renewal.json", StringComparison.OrdinalIgnoreCase);

    private static StoreLocation InFolder(string folder, bool isExplicit) =>
        new(Path.TrimEndingDirectorySeparator(Path.GetFullPath(folder)), DatabaseUrl: null, isExplicit);

    private static string GetDataFolder()
    {
        if (!Environment.IsPrivilegedProcess)
        {
            return Environment.GetFolderPath(
                Environment.SpecialFolder.LocalApplicationData,
                Environment.SpecialFolderOption.DoNotVerify
            );
        }
        if (OperatingSystem.IsWindows())
            return Environment.GetFolderPath(Environment.SpecialFolder.CommonApplicationData);

        return OperatingSystem.IsMacOS() ? "/Library/Application Support" : "/var/lib";
    }
}
