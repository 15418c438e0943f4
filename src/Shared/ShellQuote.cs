namespace CertLifecycle;

internal static class ShellQuote
{
    /// <summary>Quotes any text as one word for a POSIX shell.</summary>
    public static string Posix(string word)
    {
        if (word.Length > 0 && word.All(NeedsNoQuotes))
            return word;

        var escaped = word.Replace("'", @"'\''", StringComparison.Ordinal);
        return $"'{escaped}'";
    }

    /// <summary>The command by which this system's shell runs a script.</summary>
    public static string ToRun(string path)
    {
        var isPowerShell = Path.GetExtension(path).ToUpperInvariant() is ".PS1";
        if (OperatingSystem.IsWindows())
        {
            // A Windows path cannot hold a quote, so nothing needs escaping.
            return isPowerShell
                ? $"powershell.exe -NoProfile -NonInteractive -ExecutionPolicy Bypass -File \"{path}\""
                : $"\"{path}\"";
        }

        if (isPowerShell)
            return $"pwsh -NoProfile -NonInteractive -File {Posix(path)}";

        var lacksExecuteRight = File.Exists(path) && !File.GetUnixFileMode(path).HasFlag(UnixFileMode.UserExecute);
        return lacksExecuteRight ? $"sh {Posix(path)}" : Posix(path);
    }

    private static bool NeedsNoQuotes(char c) => char.IsAsciiLetterOrDigit(c) || c is '/' or '.' or '_' or '-' or ':';
}
