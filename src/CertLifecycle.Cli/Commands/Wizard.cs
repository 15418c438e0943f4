namespace CertLifecycle.Cli;

/// <summary>
/// The command <c>new</c>. Its answers become an <c>acme enroll</c> command line, which it shows and runs.
/// </summary>
internal sealed class Wizard(CommandContext context)
{
    private readonly List<string> _commandLine = ["acme", "enroll"];

    public static async Task<int> RunAsync(CommandContext context)
    {
        if (!context.Terminal.IsInteractive)
        {
            throw new UsageException(
                "new asks questions, so it needs a terminal. Unattended, use: certlifecycle acme enroll --help"
            );
        }

        await context.OpenAsync();
        var args = await new Wizard(context).BuildCommandLineAsync();
        return await Program.RunAsync(args, context.Terminal, context.Cancellation);
    }

    private async Task<string[]> BuildCommandLineAsync()
    {
        var names = SplitNames(await AskAsync("Host names, separated by commas:", defaultAnswer: null, CheckNames));
        Add(Flags.DnsNames, string.Join(',', names));

        await AskForAccountAsync();
        await AskForValidatorAsync(hasWildcard: names.Any(name => name.Contains('*')));
        await AskForDeliveryAsync(names[0]);

        PassOn(Flags.CaBundle);
        PassOn(Flags.NoTask);
        PassOn(Flags.Verbose);

        // The command line that is shown has the store without its password.
        ShowCommandLine();
        PassOn(Flags.Store);
        return [.. _commandLine];
    }

    private async Task AskForAccountAsync()
    {
        var defaults = context.Services.Options.Acme;
        var directory = await AskAsync(
            "The CA: letsencrypt, letsencrypt-staging or a directory's URL:",
            defaults.Directory?.AbsoluteUri ?? "letsencrypt"
        );
        Add(Flags.Directory, directory);
        Add(Flags.Account, await AskAsync("E-mail address for the account, if any:", defaults.Email ?? ""));

        var consent = await ChooseAsync(
            "Do you accept the CA's terms of service? yes or no:",
            "no",
            ["yes", "y", "no", "n"]
        );
        if (consent is "yes" or "y")
            _commandLine.Add(Flags.AcceptTos.Name);
    }

    private async Task AskForValidatorAsync(bool hasWildcard)
    {
        var method = await ChooseAsync(
            "Prove control by http (our own listener), webroot, tls-alpn or dns:",
            hasWildcard ? "dns" : "http",
            ["http", "webroot", "tls-alpn", "dns"]
        );
        switch (method)
        {
            case "http":
                await AskForListenerAsync(Flags.HttpPort, defaultPort: "80");
                break;
            case "tls-alpn":
                await AskForListenerAsync(Flags.TlsPort, defaultPort: "443");
                break;
            case "webroot":
                Add(Flags.WebRoot, await AskAsync("The web server's root folder:", defaultAnswer: null, CheckFolder));
                break;
            default:
                var provider = await AskAsync(
                    "The provider's code, such as cloudflare. Its credentials come from lego's variables:",
                    defaultAnswer: null
                );
                Add(Flags.DnsProvider, provider);
                break;
        }
    }

    private async Task AskForListenerAsync(Flag portFlag, string defaultPort)
    {
        Add(portFlag, await AskAsync("Port to listen on:", defaultPort));
        Add(Flags.Listen, await AskAsync("Address to listen on, if not all:", defaultAnswer: ""));
    }

    private async Task AskForDeliveryAsync(string firstName)
    {
        var defaultFolder = Path.GetFullPath(firstName.Replace('*', '_'));
        var folder = Path.GetFullPath(
            Arguments.ExpandHome(await AskAsync("Folder for fullchain.pem and privkey.pem:", defaultFolder))
        );
        Add(Flags.Cert, Path.Combine(folder, "fullchain.pem"));
        Add(Flags.Key, Path.Combine(folder, "privkey.pem"));
        Add(Flags.Hook, await AskAsync("Command to run after each renewal, if any:", defaultAnswer: ""));
    }

    private void ShowCommandLine()
    {
        List<string> words = [.. _commandLine];
        if (context.Store.IsExplicit)
            words.AddRange(Flags.Store.Name, context.Store.ToString());

        var quoted = string.Join(' ', words.Select(ShellQuote.Posix));
        context.Terminal.Note($"The same without questions: certlifecycle {quoted}");
    }

    private void Add(Flag flag, string? value)
    {
        if (!string.IsNullOrEmpty(value))
            _commandLine.AddRange(flag.Name, value);
    }

    // Copies a flag from the wizard's own command line.
    private void PassOn(Flag flag)
    {
        if (!flag.IsSwitch)
            Add(flag, context.Arguments.Get(flag));
        else if (context.Arguments.Has(flag))
            _commandLine.Add(flag.Name);
    }

    /// <summary>Returns one of the choices, in lower case.</summary>
    private async Task<string> ChooseAsync(string question, string defaultAnswer, string[] choices)
    {
        var answer = await AskAsync(question, defaultAnswer, CheckChoice);
        return answer.ToLowerInvariant();

        string? CheckChoice(string text) =>
            choices.Contains(text, StringComparer.OrdinalIgnoreCase) ? null : $"Answer {string.Join(", ", choices)}.";
    }

    /// <summary>Asks until <paramref name="findProblem"/> returns null for the answer.</summary>
    private async Task<string> AskAsync(
        string question,
        string? defaultAnswer,
        Func<string, string?>? findProblem = null
    )
    {
        while (true)
        {
            var answer = await context.Terminal.AskAsync(question, defaultAnswer, context.Cancellation);
            if (findProblem?.Invoke(answer) is not { } problem)
                return answer;

            context.Terminal.Note(problem);
        }
    }

    private static string? CheckNames(string answer)
    {
        var names = SplitNames(answer);
        if (names.Length == 0)
            return "Give a name.";

        foreach (var name in names)
        {
            if (!Identifier.TryParse(name, out _, out var problem))
                return problem;
        }

        return null;
    }

    private static string? CheckFolder(string answer) =>
        Directory.Exists(HomePaths.Expand(answer)) ? null : "There is no such folder.";

    private static string[] SplitNames(string text) => text.Split([',', ' '], StringSplitOptions.RemoveEmptyEntries);
}
