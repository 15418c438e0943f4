using System.CommandLine;
using System.CommandLine.Help;

namespace CertLifecycle.Cli;

/// <summary>Finds the command and its values.</summary>
internal static class CommandLine
{
    private const string Tool = "certlifecycle";
    private const string RenewChangesNothing =
        "A renewal's settings cannot be changed while renewing, since that goes over renewals with different settings. Use edit, or enroll again with the same --id.";

    /// <summary>Null if it has printed the help or the version.</summary>
    public static (Verb Verb, Arguments Arguments)? Parse(string[] given, Terminal terminal)
    {
        var verbs = Verbs.All;
        var words = Respell(given, verbs);
        var root = new Command(
            Tool,
            "Gets certificates, renews them in time, writes them where they are needed and runs your hooks."
        )
        {
            new HelpOption(),
            new VersionOption(),
        };
        foreach (var flag in Flags.Everywhere)
            root.Add(ToOption(flag, isEverywhere: true));
        var commands = verbs.ToDictionary(verb => Add(root, verb, words));

        // A password may start with @, which would otherwise name a file of arguments.
        var parsed = root.Parse(
            words,
            new ParserConfiguration { ResponseFileTokenReplacer = null, EnablePosixBundling = false }
        );
        var chosen = commands.GetValueOrDefault(parsed.CommandResult.Command);
        if (
            parsed.Action is HelpAction
            || parsed.Tokens.Any(token =>
                token is { Value: "--version", Type: System.CommandLine.Parsing.TokenType.Option }
            )
        )
        {
            parsed.Invoke();
            var group = parsed.CommandResult.Command == root ? "" : parsed.CommandResult.Command.Name;
            foreach (
                var (index, verb) in (
                    parsed.Action is not HelpAction ? []
                    : chosen is null
                        ? verbs
                            .Where(verb => verb.Path.StartsWith(group, StringComparison.Ordinal))
                            .Take(group == "" ? 2 : 9)
                    : [chosen]
                ).Index()
            )
            {
                terminal.Line(
                    $"{(index == 0 ? $"Examples:{Environment.NewLine}" : "")}  {ExampleOf(verb)}",
                    isOurs: true
                );
            }
            return null;
        }

        var help =
            $"See: {Tool} {chosen?.Path ?? (parsed.CommandResult.Command == root ? null : parsed.CommandResult.Command.Name)} --help".Replace(
                "  ",
                " ",
                StringComparison.Ordinal
            );
        var operand = chosen?.Operand is { } name ? parsed.GetValue<string>(name) : null;

        // What follows an unknown flag may be a password.
        if (
            (
                operand?.StartsWith("--", StringComparison.Ordinal) == true ? operand
                : parsed.UnmatchedTokens is [var first, ..] ? first
                : null
            ) is
            { } stray
        )
        {
            throw new UsageException(
                stray.StartsWith('-')
                    ? $"{Text.Excerpt(stray.Split('=')[0], 60)} is no flag of {chosen?.Path ?? Tool}. {(chosen?.Path is "renew" or "automate routine" ? RenewChangesNothing : help)}"
                : chosen is null ? $"'{Text.Excerpt(stray, 60)}' is no command. {help}"
                : $"A value belongs to no flag. Write it after its flag, as in: {ExampleOf(chosen)}. Quote one that has spaces, and separate names by commas. {help}"
            );
        }
        return chosen is null ? throw new UsageException($"A command is missing. {help}")
            : parsed.Errors is [var error, ..] ? throw new UsageException($"{error.Message} {help}")
            : (chosen, new Arguments(ReadValues(parsed, [.. Flags.Everywhere, .. chosen.Flags()]), operand));
    }

    private static string ExampleOf(Verb verb) => $"{Tool} {verb.Path} {verb.Example}".TrimEnd();

    private static Dictionary<string, string[]> ReadValues(ParseResult parsed, List<Flag> flags)
    {
        Dictionary<string, string[]> values = [];
        foreach (var flag in flags)
        {
            if (
                parsed.GetResult(flag.Name) is not System.CommandLine.Parsing.OptionResult { Implicit: false } result
                || (flag.Value is null && !result.GetValueOrDefault<bool>())
            )
            {
                continue;
            }
            values[flag.Name] = [.. result.Tokens.Select(token => token.Value)];
            if (
                values[flag.Name]
                    .Any(value => flags.Exists(other => other.Name == value || other.Aliases.Contains(value)))
            )
            {
                throw new UsageException($"{flag} needs a value, and is followed by another flag.");
            }
        }
        return values;
    }

    // simple-acme's manual prints hyphens that do not break, its flags go in any letter case, and three of them are
    // commands here.
    private static List<string> Respell(string[] given, IReadOnlyList<Verb> verbs)
    {
        List<string> words = [];
        foreach (
            var word in given.Select(word =>
                word.StartsWith("\u2011\u2011", StringComparison.Ordinal) ? word.Replace('\u2011', '-') : word
            )
        )
        {
            var known = Array.Find(
                [
                    "--renew",
                    "--cancel",
                    "--revoke",
                    "--force",
                    "--nocache",
                    "--id",
                    "--friendlyname",
                    "--notaskscheduler",
                    "--verbose",
                ],
                flag => flag.Equals(word, StringComparison.OrdinalIgnoreCase)
            );
            words.AddRange(
                word.StartsWith("--", StringComparison.Ordinal) && word.IndexOf('=') == word.Length - 1
                    ? [word[..^1], ""]
                    : [known ?? word]
            );
        }
        if (
            words.FindIndex(word => word is "--renew" or "--cancel" or "--revoke") is >= 0 and var at
            && !verbs.Any(verb => verb.Path.Split(' ')[0] == words[0])
        )
        {
            words = [words[at][2..], .. words[..at], .. words[(at + 1)..]];
        }
        return words;
    }

    private static Command Add(Command root, Verb verb, List<string> words)
    {
        var path = verb.Path.Split(' ');
        var parent = path.Length == 1 ? root : root.Subcommands.FirstOrDefault(group => group.Name == path[0]);
        if (parent is null)
            root.Add(parent = new Command(path[0], Verbs.Groups.First(group => group.Name == path[0]).Help));
        var command = new Command(path[^1], verb.Help);
        parent.Add(command);

        // Only a command that may be meant gets its flags, which spares every start some hundred objects.
        foreach (var flag in path.All(words.Contains) ? verb.Flags() : [])
            command.Add(ToOption(flag, isEverywhere: false));
        if (verb.Operand is { } operand)
            command.Add(new Argument<string>(operand) { Arity = ArgumentArity.ZeroOrOne });
        return command;
    }

    private static Option ToOption(Flag flag, bool isEverywhere)
    {
        Option option =
            flag.Value is null ? new Option<bool>(flag.Name, flag.Aliases)
            : flag.Repeats ? new Option<string[]>(flag.Name, flag.Aliases) { Arity = ArgumentArity.OneOrMore }
            : new Option<string>(flag.Name, flag.Aliases);
        option.Description = flag.Help;
        option.HelpName = flag.Value;
        option.Recursive = isEverywhere;
        return option;
    }
}
