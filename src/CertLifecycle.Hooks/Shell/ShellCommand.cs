namespace CertLifecycle.Hooks;

/// <summary>The <c>command</c> of a step.</summary>
internal static class ShellCommand
{
    public const string Type = "shell";
    private const int MaxLength = 1024;

    /// <summary>
    /// A script pasted from a Windows editor would hand the shell a stray character at each line's end.
    /// </summary>
    public static string Normalize(string command) => command.Replace("\r\n", "\n", StringComparison.Ordinal);

    /// <summary>What is wrong with it, as words that follow "command", or null.</summary>
    public static string? Check(string command, bool isHook) =>
        command.Length > MaxLength ? $"exceeds {MaxLength} character limit. Move it into a script."
        : command.Contains('\0') || (command.Length > 0 && string.IsNullOrWhiteSpace(command))
            ? "is blank, or holds a NUL character."
        : isHook ? CommandGuard.Check(command)
        : null;

    public static string Read(StepSettings settings, bool isHook)
    {
        var command = Normalize(settings.GetRequiredString("command"));
        if (Check(command, isHook) is { } problem)
            settings.ReportProblem("command", problem);
        return command;
    }
}
