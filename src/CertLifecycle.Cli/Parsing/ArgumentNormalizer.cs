namespace CertLifecycle.Cli;

/// <summary>Rewrites a command line into the form that the parser takes, mostly for users of simple-acme.</summary>
internal static class ArgumentNormalizer
{
    // simple-acme's manual prints its flags with this character.
    private const char NonBreakingHyphen = '\u2011';

    // Flags of simple-acme that are commands here.
    private static readonly string[] CommandFlags = ["--renew", "--cancel", "--revoke"];

    // simple-acme takes its flags in any letter case.
    private static readonly string[] AnyCaseFlags =
    [
        .. CommandFlags,
        "--force",
        "--nocache",
        "--id",
        "--friendlyname",
        "--notaskscheduler",
        "--verbose",
    ];

    public static List<string> Normalize(string[] args, IReadOnlyList<Verb> verbs)
    {
        List<string> words = [];
        foreach (var word in args.Select(WithPlainHyphens))
        {
            // "--flag=" becomes the flag and an empty value.
            if (word.StartsWith("--", StringComparison.Ordinal) && word.IndexOf('=') == word.Length - 1)
                words.AddRange(word[..^1], "");
            else
                words.Add(WithKnownCase(word));
        }

        MoveCommandFlagToFront(words, verbs);
        return words;
    }

    private static string WithPlainHyphens(string word) =>
        word is [NonBreakingHyphen, NonBreakingHyphen, ..] ? word.Replace(NonBreakingHyphen, '-') : word;

    private static string WithKnownCase(string word) =>
        Array.Find(AnyCaseFlags, flag => flag.Equals(word, StringComparison.OrdinalIgnoreCase)) ?? word;

    // "--force --renew" becomes "renew --force".
    private static void MoveCommandFlagToFront(List<string> words, IReadOnlyList<Verb> verbs)
    {
        var index = words.FindIndex(word => CommandFlags.Contains(word));
        if (index < 0)
            return;

        var startsWithCommand = verbs.Any(verb => verb.Path.Split(' ')[0] == words[0]);
        if (startsWithCommand)
            return;

        var command = words[index].TrimStart('-');
        words.RemoveAt(index);
        words.Insert(0, command);
    }
}
