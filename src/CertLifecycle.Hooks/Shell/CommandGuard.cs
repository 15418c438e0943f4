using System.Text.RegularExpressions;

namespace CertLifecycle.Hooks;

/// <summary>
/// Catches the commands that are most likely a slip or a bad paste. It is no defence against somebody who means harm.
/// </summary>
internal static partial class CommandGuard
{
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
    private static readonly string[] NonReaders = ["echo", "printf", "logger", "test", "[", "ls", "stat"];

    /// <summary>The reason to refuse it, as words that follow "command", or null.</summary>
    public static string? Check(string command) =>
        ForkBomb().IsMatch(command) ? "is a fork bomb." : Check(command, depth: 0);

    private static string? Check(string command, int depth) =>
        depth > 8
            ? null
            : ShellWords
                .Split(command)
                .Select(words => Check(words, depth))
                .FirstOrDefault(reason => reason is not null);

    private static string? Check(List<string> all, int depth)
    {
        var words = all.SkipWhile(word => Keywords.Contains(word) || Assignment().IsMatch(word)).ToList();

        // Which of a wrapper's options take a value is not known, so the command is the first word that could matter.
        if (
            words.Count > 0
            && Wrappers.Contains(NameOf(words[0]))
            && words.FindIndex(word =>
                NameOf(word) is "eval" or "rm" || Shells.Concat(NonReaders).Contains(NameOf(word))
            )
                is > 0
                    and var at
        )
        {
            words = words[at..];
        }
        var name = words.Count > 0 ? NameOf(words[0]) : "";
        if (name == "eval")
            return "uses eval. Put that into a script.";
        if (name == "rm" && words.Exists(Recursive().IsMatch) && words.Exists(Root().IsMatch))
            return "would remove the root folder. Check its path.";
        if (
            Shells.Contains(name)
            && words
                .Skip(1)
                .Where(word => word.Any(char.IsWhiteSpace))
                .Select(word => Check(word, depth + 1))
                .FirstOrDefault(reason => reason is not null)
                is { } inner
        )
        {
            return inner;
        }
        return !NonReaders.Contains(name) && words.Find(Sensitive().IsMatch) is { } path
            ? $"references the sensitive file {Text.Excerpt(path, 80)}."
            : null;
    }

    private static string NameOf(string word) => word[(word.LastIndexOf('/') + 1)..];

    [GeneratedRegex(
        @"(?<![\w:.])(?<name>[\w:.]{1,40})\s*(?:\(\s*\)\s*[{(]|\{)[^}]{0,200}?(?<![\w:.])\k<name>\s*[|&]\s*\k<name>(?![\w:.])|%0\s*\|\s*%0"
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
        @"(^|[=@:.])/+(\./+)*etc/+(\./+)*(g?shadow[-*]?|master\.passwd|sudoers)$|(^|[/=@])certmate[\w.-]*\.(db|sqlite3?)$|(^|/)keys/ring(-copy)?\.json$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex Sensitive();
}
