using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Parsing;

namespace CertLifecycle.Cli;

internal sealed record ParsedCommand(Verb Verb, Arguments Arguments);

/// <summary>Finds the command and its values.</summary>
internal static class CommandLine
{
    private const string Tool = "certlifecycle";
    private const int MaxRootExamples = 2;
    private const int MaxGroupExamples = 9;
    private const int MaxQuotedLength = 60;
    private const string RenewChangesNothing =
        "A renewal's settings cannot be changed while renewing, since that goes over renewals with different settings. "
        + "Use edit, or enroll again with the same --id.";

    /// <summary>Null if it has printed the help or the version.</summary>
    public static ParsedCommand? Parse(string[] args, Terminal terminal)
    {
        var verbs = Verbs.All;
        var words = ArgumentNormalizer.Normalize(args, verbs);
        var root = CreateRoot();
        var verbsByCommand = verbs.ToDictionary(verb => AddCommand(root, verb, words));

        // A password may start with @, which would otherwise name a file of arguments.
        var configuration = new ParserConfiguration { ResponseFileTokenReplacer = null, EnablePosixBundling = false };
        var parsed = root.Parse(words, configuration);

        // Without a verb, the command is the root or a group such as "acme".
        var command = parsed.CommandResult.Command;
        var verb = verbsByCommand.GetValueOrDefault(command);
        var group = command == root ? null : command.Name;

        if (parsed.Action is HelpAction)
        {
            parsed.Invoke();
            PrintExamples(terminal, verb is null ? ExamplesFor(group, verbs) : [verb]);
            return null;
        }

        if (parsed.Tokens.Any(token => token is { Value: "--version", Type: TokenType.Option }))
        {
            parsed.Invoke();
            return null;
        }

        return ReadCommand(parsed, verb, HelpHint(verb?.Path ?? group));
    }

    private static ParsedCommand ReadCommand(ParseResult parsed, Verb? verb, string helpHint)
    {
        var operand = verb?.Operand is { } name ? parsed.GetValue<string>(name) : null;
        if (FindUnknownWord(parsed, operand) is { } unknown)
            throw new UsageException(DescribeUnknownWord(unknown, verb, helpHint));
        if (verb is null)
            throw new UsageException($"A command is missing. {helpHint}");
        if (parsed.Errors is [var error, ..])
            throw new UsageException($"{error.Message} {helpHint}");

        var values = ReadValues(parsed, [.. FlagGroups.Global, .. verb.GetFlags()]);
        return new ParsedCommand(verb, new Arguments(values, operand));
    }

    // Only the first one is reported, since what follows an unknown flag may be a password.
    private static string? FindUnknownWord(ParseResult parsed, string? operand)
    {
        if (operand is not null && operand.StartsWith("--", StringComparison.Ordinal))
            return operand;

        return parsed.UnmatchedTokens is [var first, ..] ? first : null;
    }

    private static string DescribeUnknownWord(string word, Verb? verb, string helpHint)
    {
        if (word.StartsWith('-'))
        {
            var flag = Text.Excerpt(word.Split('=')[0], MaxQuotedLength);
            var advice = verb?.Path is "renew" or "automate routine" ? RenewChangesNothing : helpHint;
            return $"{flag} is no flag of {verb?.Path ?? Tool}. {advice}";
        }

        if (verb is null)
            return $"'{Text.Excerpt(word, MaxQuotedLength)}' is no command. {helpHint}";

        return $"A value belongs to no flag. Write it after its flag, as in: {ExampleOf(verb)}. "
            + $"Quote one that has spaces, and separate names by commas. {helpHint}";
    }

    private static Dictionary<string, string[]> ReadValues(ParseResult parsed, List<Flag> flags)
    {
        Dictionary<string, string[]> values = [];
        foreach (var flag in flags)
        {
            if (parsed.GetResult(flag.Name) is not OptionResult { Implicit: false } result)
                continue;
            if (flag.IsSwitch && !result.GetValueOrDefault<bool>())
                continue;

            string[] given = [.. result.Tokens.Select(token => token.Value)];
            if (given.Any(IsFlagName))
                throw new UsageException($"{flag} needs a value, and is followed by another flag.");

            values[flag.Name] = given;
        }

        return values;

        bool IsFlagName(string word) => flags.Exists(flag => flag.Name == word || flag.Aliases.Contains(word));
    }

    private static string HelpHint(string? path) => path is null ? $"See: {Tool} --help" : $"See: {Tool} {path} --help";

    private static IEnumerable<Verb> ExamplesFor(string? group, IReadOnlyList<Verb> verbs)
    {
        if (group is null)
            return verbs.Take(MaxRootExamples);

        return verbs.Where(verb => verb.Path.StartsWith(group, StringComparison.Ordinal)).Take(MaxGroupExamples);
    }

    private static void PrintExamples(Terminal terminal, IEnumerable<Verb> verbs)
    {
        terminal.Line("Examples:");
        foreach (var verb in verbs)
            terminal.Line($"  {ExampleOf(verb)}");
    }

    private static string ExampleOf(Verb verb) => $"{Tool} {verb.Path} {verb.Example}".TrimEnd();

    private static Command CreateRoot()
    {
        var root = new Command(
            Tool,
            "Gets certificates, renews them in time, writes them where they are needed and runs your hooks."
        );
        root.Add(new HelpOption());
        root.Add(new VersionOption());
        foreach (var flag in FlagGroups.Global)
            root.Add(ToOption(flag, isGlobal: true));

        return root;
    }

    private static Command AddCommand(Command root, Verb verb, List<string> words)
    {
        var path = verb.Path.Split(' ');
        var parent = path.Length == 1 ? root : GetOrAddGroup(root, path[0]);
        var command = new Command(path[^1], verb.Help);
        parent.Add(command);

        // Only a command that the command line mentions gets its flags, which saves hundreds of objects at each start.
        if (path.All(words.Contains))
        {
            foreach (var flag in verb.GetFlags())
                command.Add(ToOption(flag, isGlobal: false));
        }

        if (verb.Operand is { } operand)
            command.Add(new Argument<string>(operand) { Arity = ArgumentArity.ZeroOrOne });

        return command;
    }

    private static Command GetOrAddGroup(Command root, string name)
    {
        if (root.Subcommands.FirstOrDefault(command => command.Name == name) is { } existing)
            return existing;

        var added = new Command(name, Verbs.Groups.First(group => group.Name == name).Help);
        root.Add(added);
        return added;
    }

    private static Option ToOption(Flag flag, bool isGlobal)
    {
        Option option = flag switch
        {
            { IsSwitch: true } => new Option<bool>(flag.Name, flag.Aliases),
            { Repeats: true } => new Option<string[]>(flag.Name, flag.Aliases) { Arity = ArgumentArity.OneOrMore },
            _ => new Option<string>(flag.Name, flag.Aliases),
        };
        option.Description = flag.Help;
        option.HelpName = flag.ValueName;
        option.Recursive = isGlobal;
        return option;
    }
}
