namespace CertLifecycle.Hooks;

/// <summary>The doctor's check of a shell command.</summary>
internal static class ShellCheck
{
    private static readonly string[] Prefixes =
    [
        "if",
        "then",
        "elif",
        "else",
        "while",
        "until",
        "do",
        "!",
        "{",
        "exec",
        "time",
    ];

    private static readonly string[] BuiltIn =
    [
        "fi",
        "done",
        "}",
        "for",
        ":",
        "[",
        "break",
        "continue",
        "echo",
        "exit",
        "export",
        "false",
        "kill",
        "printf",
        "pwd",
        "read",
        "return",
        "set",
        "shift",
        "test",
        "trap",
        "true",
        "ulimit",
        "umask",
        "unset",
        "wait",
    ];

    // After any of these, only a shell can tell which programs run, and from where.
    private static readonly string[] OpaqueCommands = ["case", "cd", ".", "source", "command", "type", "which", "eval"];
    private static readonly string[] OpaqueSyntax = ["<<", "()", "PATH=", "&>", "$(("];

    public static void Run(string command, string workingDirectory, DiagnosisContext context)
    {
        context.CheckVariables(command);
        if (workingDirectory.Length > 0 && !Directory.Exists(workingDirectory))
        {
            context.Report(
                Finding.Error(
                    "program",
                    $"The workingDirectory '{workingDirectory}' does not exist.",
                    "Correct it, or create it."
                )
            );
            return;
        }

        var programs = ShellWords.Split(command).Select(FindProgram).OfType<string>().ToList();
        var isOpaque = programs.Intersect(OpaqueCommands).Any() || OpaqueSyntax.Any(command.Contains);
        if (isOpaque || OperatingSystem.IsWindows())
        {
            context.Note(
                $"It is not checked which programs this command runs: {Text.Excerpt(Redaction.Redact(command), 80)}"
            );
            return;
        }

        foreach (var program in programs.Except(BuiltIn))
            context.CheckProgram(HomePaths.Expand(program), workingDirectory);
    }

    private static string? FindProgram(List<string> words)
    {
        var program = words.Find(word => !Prefixes.Contains(word) && !word.Contains('=', StringComparison.Ordinal));

        // The digit of "2>&1" comes as a command of its own.
        var isKnown =
            program is not null && !program.Contains('$', StringComparison.Ordinal) && !program.All(char.IsAsciiDigit);
        return isKnown ? program : null;
    }
}
