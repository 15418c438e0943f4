namespace CertLifecycle;

internal static class HomePaths
{
    /// <summary>
    /// Replaces a leading <c>~</c> with the user's home folder, which a shell does not do in quotes, in a file or after
    /// an equals sign. With no home folder, the path stays as it is.
    /// </summary>
    public static string Expand(string path)
    {
        var startsAtHome = path is "~" or ['~', '/', ..] || (OperatingSystem.IsWindows() && path is ['~', '\\', ..]);
        if (!startsAtHome)
            return path;

        var home = Environment.GetFolderPath(
            Environment.SpecialFolder.UserProfile,
            Environment.SpecialFolderOption.DoNotVerify
        );
        return home.Length == 0 ? path : home + path[1..];
    }
}
