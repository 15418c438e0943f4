namespace CertLifecycle.Cli;

/// <summary>Turns flags into hook steps, which the engine then checks.</summary>
internal static class HookFlags
{
    private static readonly char[] WordSeparators = [' ', '\t', ';', '&', '|', '<', '>', '"', '\'', '(', ')'];

    public static List<Step> Read(Arguments arguments)
    {
        if (arguments.FullPath(Flags.Script) is { } script && !File.Exists(script))
            throw new UsageException($"{Flags.Script} names '{script}', which does not exist. Correct the path.");

        List<Step> hooks = [];
        foreach (var command in arguments.All(Flags.Hook))
            hooks.Add(Shell(command));
        foreach (var path in arguments.All(Flags.Script))
            hooks.Add(new Step("script").With("path", Path.GetFullPath(Arguments.ExpandHome(path))));
        foreach (var campaign in arguments.All(Flags.Discovery))
            hooks.Add(Discovery(campaign, arguments.FullPath(Flags.CaBundle)));

        return hooks;
    }

    // A timer starts in another folder, so a command with relative paths needs the current one recorded. Other
    // commands do not get it, since they would fail if the folder were deleted.
    private static Step Shell(string command)
    {
        var step = new Step("shell").With("command", command);
        return UsesCurrentFolder(command) ? step.With("workingDirectory", Environment.CurrentDirectory) : step;
    }

    private static Step Discovery(string campaign, string? caBundle) =>
        new Step("discovery").With("campaign", campaign).WithOptional("trustedRootsFile", caBundle);

    private static bool UsesCurrentFolder(string command)
    {
        var words = command.Split(WordSeparators, StringSplitOptions.RemoveEmptyEntries);
        var redirectionTargets = command.Split('>').Skip(1);
        return words.Any(IsRelativePath) || redirectionTargets.Any(IsRelativeTarget);
    }

    private static bool IsRelativePath(string word)
    {
        if (Path.IsPathRooted(word))
            return false;

        var firstSegment = word.Split('/', '\\')[0];
        return word.StartsWith("./", StringComparison.Ordinal) || Path.Exists(firstSegment);
    }

    private static bool IsRelativeTarget(string text)
    {
        var target = text.TrimStart(' ', '"', '\'');

        // An absolute path, a file descriptor, a variable or the home folder.
        if (target is [] or ['/' or '&' or '$' or '~' or '%', ..])
            return false;

        var hasDriveLetter = target is [_, ':', ..];
        return !hasDriveLetter;
    }
}
