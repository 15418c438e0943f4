namespace CertLifecycle.Hooks;

/// <summary>The <c>command</c> of a step.</summary>
internal static class ShellCommand
{
    public const string Type = "shell";
    private const int MaxLength = 1024;

    /// <summary>
    /// Converts CRLF to LF. A script pasted from a Windows editor would otherwise hand the shell a stray character at
    /// each line's end.
    /// </summary>
    public static string Normalize(string command) => command.Replace("\r\n", "\n", StringComparison.Ordinal);

    /// <summary>Returns what is wrong with the command, as words that follow "command", or null.</summary>
    public static string? Check(string command, bool isHook)
    {
        if (command.Length > MaxLength)
            return $"exceeds {MaxLength} character limit. Move it into a script.";

        var isBlank = command.Length > 0 && string.IsNullOrWhiteSpace(command);
        if (isBlank || command.Contains('\0'))
            return "is blank, or holds a NUL character.";

        return isHook ? CommandGuard.Check(command) : null;
    }

    public static string Read(StepSettings settings, bool isHook)
    {
        var command = Normalize(settings.GetRequiredString("command"));
        if (Check(command, isHook) is { } problem)
            settings.ReportProblem("command", problem);

        return command;
    }
}
