namespace CertLifecycle.Cli;

/// <summary>
/// The command <c>new</c>. Its answers become an <c>acme enroll</c> command line, which it shows and runs.
/// </summary>
internal static class Wizard
{
    public static async Task<int> RunAsync(Call call)
    {
        if (!call.Terminal.IsInteractive)
        {
            throw new UsageException(
                "new asks questions, so it needs a terminal. Unattended, use: certlifecycle acme enroll --help"
            );
        }
        await call.OpenAsync();
        List<string> words = ["acme", "enroll"];

        var names = await AskAsync("Host names, separated by commas:", null, text =>
            Split(text) is []
                ? "Give a name."
                : Split(text)
                    .Select(name => Identifier.TryParse(name, out _, out var problem) ? null : problem)
                    .FirstOrDefault(problem => problem is not null)
        );
        Add(Flags.DnsNames, string.Join(',', Split(names)));
        Add(
            Flags.Directory,
            await AskAsync(
                "The CA: letsencrypt, letsencrypt-staging or a directory's URL:",
                call.Options.Acme.Directory?.AbsoluteUri ?? "letsencrypt"
            )
        );
        Add(Flags.Account, await AskAsync("E-mail address for the account, if any:", call.Options.Acme.Email ?? ""));
        if (
            await AskAsync("Do you accept the CA's terms of service? yes or no:", "no", OneOf("yes", "y", "no", "n"))
            is ['y' or 'Y', ..]
        )
        {
            words.Add(Flags.AcceptTos.Name);
        }

        var (flag, question, usual) = (
            await AskAsync(
                "Prove control by http (our own listener), webroot, tls-alpn or dns:",
                names.Contains('*') ? "dns" : "http",
                OneOf("http", "webroot", "tls-alpn", "dns")
            )
        ).ToLowerInvariant() switch
        {
            "http" => (Flags.HttpPort, "Port to listen on:", "80"),
            "tls-alpn" => (Flags.TlsPort, "Port to listen on:", "443"),
            "webroot" => (Flags.WebRoot, "The web server's root folder:", null),
            _ => (
                Flags.DnsProvider,
                "The provider's code, such as cloudflare. Its credentials come from lego's variables:",
                (string?)null
            ),
        };
        var answer = await AskAsync(question, usual, text =>
            flag == Flags.WebRoot && !Directory.Exists(text) ? "There is no such folder." : null
        );
        Add(flag, answer);
        if (usual is not null)
            Add(Flags.Listen, await AskAsync("Address to listen on, if not all:", ""));

        var folder = Path.GetFullPath(
            await AskAsync(
                "Folder for fullchain.pem and privkey.pem:",
                Path.GetFullPath(Split(names)[0].Replace('*', '_'))
            )
        );
        Add(Flags.Cert, Path.Combine(folder, "fullchain.pem"));
        Add(Flags.Key, Path.Combine(folder, "privkey.pem"));
        Add(Flags.Hook, await AskAsync("Command to run after each renewal, if any:", ""));
        Add(Flags.CaBundle, call.Flags.Get(Flags.CaBundle));
        words.AddRange(new[] { Flags.NoTask, Flags.Verbose }.Where(call.Flags.Has).Select(given => given.Name));

        string[] store = call.Store.IsExplicit ? [Flags.Store.Name, $"{call.Store}"] : [];
        call.Terminal.Note(
            $"The same without questions: certlifecycle {string.Join(' ', words.Concat(store).Select(ShellQuote.Posix))}"
        );
        Add(Flags.Store, call.Flags.Get(Flags.Store));
        return await Program.RunAsync([.. words], call.Terminal, call.Cancellation);

        static string[] Split(string text) => text.Split([',', ' '], StringSplitOptions.RemoveEmptyEntries);
        static Func<string, string?> OneOf(params string[] choices) =>
            text =>
                choices.Contains(text, StringComparer.OrdinalIgnoreCase)
                    ? null
                    : $"Answer {string.Join(", ", choices)}.";

        void Add(Flag given, string? value) => words.AddRange(string.IsNullOrEmpty(value) ? [] : [given.Name, value]);

        async Task<string> AskAsync(string text, string? otherwise, Func<string, string?>? findProblem = null)
        {
            while (true)
            {
                var reply = await call.Terminal.AskAsync(text, otherwise, call.Cancellation);
                if (findProblem?.Invoke(reply) is not { } problem)
                    return reply;
                call.Terminal.Note(problem);
            }
        }
    }
}
