using System.Text.RegularExpressions;

namespace CertLifecycle.Hooks;

/// <summary>
/// Catches the commands that are most likely a slip or a bad paste. It is no defence against somebody who means harm.
/// </summary>
internal static partial class CommandGuard
{
    private const int MaxDepth = 8;

    private static readonly string[] Keywords =
    [
        "if",
        "then",
        "else",
        "elif",
        "do",
        "while",
        "until",
        "!",
        "{",
        "time",
    ];
    private static readonly string[] Wrappers =
    [
        "sudo",
        "doas",
        "env",
        "command",
        "builtin",
        "exec",
        "nohup",
        "nice",
        "timeout",
        "xargs",
        "busybox",
    ];
    private static readonly string[] Shells = ["sh", "bash", "dash", "zsh", "ksh", "ash", "su", "ssh"];

    // These can be given a file's name without revealing its content.
    private static readonly string[] NonReaders = ["echo", "printf", "logger", "test", "[", "ls", "stat"];

    /// <summary>Returns the reason to refuse the command, as words that follow "command", or null.</summary>
    public static string? Check(string command) =>
        ForkBomb().IsMatch(command) ? "is a fork bomb." : CheckScript(command, depth: 0);

    private static string? CheckScript(string script, int depth)
    {
        if (depth > MaxDepth)
            return null;

        foreach (var words in ShellWords.Split(script))
        {
            if (CheckSimpleCommand(SkipToProgram(words), depth) is { } reason)
                return reason;
        }

        return null;
    }

    private static string? CheckSimpleCommand(List<string> words, int depth)
    {
        if (words.Count == 0)
            return null;

        var program = NameOf(words[0]);
        if (program == "eval")
            return "uses eval. Put that into a script.";
        if (program == "rm" && words.Exists(Recursive().IsMatch) && words.Exists(Root().IsMatch))
            return "would remove the root folder. Check its path.";
        if (Shells.Contains(program) && CheckShellArguments(words.Skip(1), depth) is { } reason)
            return reason;
        if (!NonReaders.Contains(program) && words.Find(Sensitive().IsMatch) is { } path)
            return $"references the sensitive file {Text.Excerpt(path, 80)}.";

        return null;
    }

    // A shell's argument with white space in it is taken for a script, as in sh -c '...'.
    private static string? CheckShellArguments(IEnumerable<string> arguments, int depth) =>
        arguments
            .Where(argument => argument.Any(char.IsWhiteSpace))
            .Select(script => CheckScript(script, depth + 1))
            .FirstOrDefault(reason => reason is not null);

    // Drops the keywords, assignments and wrappers before the program that runs.
    private static List<string> SkipToProgram(List<string> all)
    {
        var words = all.SkipWhile(word => Keywords.Contains(word) || Assignment().IsMatch(word)).ToList();
        if (words.Count == 0 || !Wrappers.Contains(NameOf(words[0])))
            return words;

        // It is not known which of a wrapper's options take a value, so the first word with a rule is the program.
        var index = words.FindIndex(word => HasRule(NameOf(word)));
        return index > 0 ? words[index..] : words;
    }

    private static bool HasRule(string program) =>
        program is "eval" or "rm" || Shells.Contains(program) || NonReaders.Contains(program);

    private static string NameOf(string word) => word[(word.LastIndexOf('/') + 1)..];

    [GeneratedRegex(
        @"(?<![\w:.])(?<name>[\w:.]{1,40})\s*(?:\(\s*\)\s*[{(]|\{)[^}]{0,200}?"
            + @"(?<![\w:.])\k<name>\s*[|&]\s*\k<name>(?![\w:.])"
            + @"|%0\s*\|\s*%0"
    )]
    private static partial Regex ForkBomb();

    [GeneratedRegex(@"^\w+=")]
    private static partial Regex Assignment();

    [GeneratedRegex("^(-[a-zA-Z]*[rR][a-zA-Z]*|--recursive)$")]
    private static partial Regex Recursive();

    [GeneratedRegex(@"^(/[/.]*\*?/?|--no-preserve-root)$")]
    private static partial Regex Root();

    // The system's password files, CertMate's database, and the keys of our own store.
    [GeneratedRegex(
        @"(^|[=@:.])/+(\./+)*etc/+(\./+)*(g?shadow[-*]?|master\.passwd|sudoers)$"
            + @"|(^|[/=@])certmate[\w.-]*\.(db|sqlite3?)$"
            + @"|(^|/)keys/ring(-copy)?\.json$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex Sensitive();
}
