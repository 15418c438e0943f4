namespace CertLifecycle;

internal static class ShellQuote
{
    /// <summary>One word for a POSIX shell, whatever it holds.</summary>
    public static string Posix(string word) =>
        word.Length > 0 && word.All(c => char.IsAsciiLetterOrDigit(c) || c is '/' or '.' or '_' or '-' or ':')
            ? word
            : $"'{word.Replace("'", @"'\''", StringComparison.Ordinal)}'";

    /// <summary>The command by which this system's shell runs a script. A Windows path cannot hold a quote.</summary>
    public static string ToRun(string path) =>
        (OperatingSystem.IsWindows(), Path.GetExtension(path).ToUpperInvariant()) switch
        {
            (true, ".PS1") => $"powershell.exe -NoProfile -NonInteractive -ExecutionPolicy Bypass -File \"{path}\"",
            (true, _) => $"\"{path}\"",
            (false, ".PS1") => $"pwsh -NoProfile -NonInteractive -File {Posix(path)}",
            _ => File.Exists(path)
            && !OperatingSystem.IsWindows()
            && !File.GetUnixFileMode(path).HasFlag(UnixFileMode.UserExecute)
                ? $"sh {Posix(path)}"
                : Posix(path),
        };
}
