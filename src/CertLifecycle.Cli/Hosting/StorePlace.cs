namespace CertLifecycle.Cli;

/// <summary>Where the store is. <paramref name="Folder"/> has the settings and the logs, also for a database.</summary>
internal sealed record StorePlace(string Folder, string? Database, bool IsExplicit)
{
    /// <summary>Whether no flag or variable has chosen it.</summary>
    public bool IsUsual => Database is null && Folder == UsualFolder;

    private static string UsualFolder =>
        Path.Combine(
            !Environment.IsPrivilegedProcess
                    ? Environment.GetFolderPath(
                        Environment.SpecialFolder.LocalApplicationData,
                        Environment.SpecialFolderOption.DoNotVerify
                    )
                : OperatingSystem.IsWindows()
                    ? Environment.GetFolderPath(Environment.SpecialFolder.CommonApplicationData)
                : OperatingSystem.IsMacOS() ? "/Library/Application Support"
                : "/var/lib",
            "certlifecycle"
        );

    public static StorePlace From(Arguments flags)
    {
        var text = flags.Get(Flags.Store)
            ?? (
                Environment.GetEnvironmentVariable("CERTLIFECYCLE_STORE") is { Length: > 0 } variable ? variable : null
            );
        if (text?.Split("://") is [var scheme, _, ..])
        {
            return scheme is "postgres" or "postgresql"
                ? new StorePlace(Path.GetFullPath(UsualFolder), text, flags.Has(Flags.Store))
                : throw new UsageException(
                    "The store is a URL of an unknown kind. Give a folder, or a postgresql:// URL."
                );
        }
        return text is null && !Path.IsPathRooted(UsualFolder)
            ? throw new UsageException($"This user has no home folder for the store. Give {Flags.Store}.")
            : new StorePlace(
                Path.TrimEndingDirectorySeparator(Path.GetFullPath(text ?? UsualFolder)),
                null,
                flags.Has(Flags.Store)
            );
    }

    /// <summary>As a command line may have it, so with no password.</summary>
    public override string ToString() =>
        Database is null ? Folder
        : Uri.TryCreate(Database, UriKind.Absolute, out var url)
            ? new UriBuilder(url)
            {
                Password = "",
                Query = string.Join(
                    '&',
                    url.Query.TrimStart('?')
                        .Split('&')
                        .Where(pair => !pair.Contains("password=", StringComparison.OrdinalIgnoreCase))
                ),
            }
                .Uri
                .AbsoluteUri
        : "postgresql://";
}
