using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

internal sealed record TableRow(string[] Cells, Tone Tone);

/// <summary>
/// Results go to standard output, and all else to standard error. Control characters are replaced with spaces.
/// </summary>
internal sealed class Terminal(TimeProvider time)
{
    public const int MaxMessageLength = 20_000;

    // The library's messages name its settings. Each hint tells the user which flag stands for that setting.
    private static readonly IReadOnlyList<(string Setting, string Hint)> Hints =
    [
        ("AcceptTermsOfService", "Here that is --accept-tos."),
        ("set EabKeyId", "Here those are --eab-key-id and --eab-key."),
        ("as TrustedRootsFile", "Here that is --ca-bundle."),
        ("Set overwrite", "Here that is --overwrite."),
        ("Set Acme.Directory", "Here that is --directory, or --profile with HRZ_ENDPOINT."),
        ("ValidateWithDns", "Here that is --dns-01-provider."),
        ("Set StoreKey", "Here that is the variable CERTLIFECYCLE_STORE_KEY."),
        ("as KeyPath", "Here those are --in-cert and --in-key."),
        ("set StagingDirectory", "Here that is: edit --step issuer --set stagingDirectory=URL."),
        ("SignWithCertificateKey", "Here those are --account and --in-key."),
        ("ValidateWithHttp", "Here that is --http-01-port, --tls-alpn-01-port, --webroot or --dns-01-provider."),
        ("ValidateWithWebRoot", "Here that is --webroot."),
        ("account's Email", "Here that is --account."),
        ("another Profile", "Here that is --acme-profile."),
        ("new AccountName", "Here that is: edit --step issuer --set accountName=NAME."),
        ("PollTimeout", "Here that is: edit --step issuer --set pollTimeout=SECONDS."),
        ("fallback CA", "Here that is: edit --step fallbackIssuers --type acme --set directory=URL."),
        ("Doctor.Resolvers", "Here that is --dns-resolvers."),
        ("ChainPath", "Here, give --in-cert a file that has the chain too."),
    ];

    public bool IsJson { get; init; }

    public DateTimeOffset Now => time.GetUtcNow();

    /// <summary>Whether a person is there to be asked.</summary>
    public bool IsInteractive => !IsJson && !Console.IsInputRedirected && !Console.IsErrorRedirected;

    public TextWriter Out { get; } = Open(Console.OpenStandardOutput());

    private TextWriter StandardError { get; } = Open(Console.OpenStandardError());

    private static bool AllowsColor =>
        string.IsNullOrEmpty(Environment.GetEnvironmentVariable("NO_COLOR"))
        && Environment.GetEnvironmentVariable("TERM") != "dumb"
        && (!OperatingSystem.IsWindows() || Environment.GetEnvironmentVariable("WT_SESSION") is not null);

    public void Line(string text = "", Tone tone = Tone.Plain) =>
        Out.WriteLine(Colorize(ReplaceControlCharacters(text), tone, Console.IsOutputRedirected));

    public void Print(JsonNode json) => Out.WriteLine(Encoding.UTF8.GetString(json.ToUtf8(indented: true)));

    /// <summary>Prints the JSON with --json, and otherwise the line.</summary>
    public void Result(JsonNode json, string line)
    {
        if (IsJson)
            Print(json);
        else
            Line(line);
    }

    public void Table(string[] headings, IEnumerable<TableRow> rows)
    {
        List<TableRow> table = [new TableRow(headings, Tone.Strong), .. rows];
        var widths = headings.Select((_, column) => table.Max(row => row.Cells[column].Length)).ToList();

        var text = new StringBuilder();
        foreach (var row in table)
        {
            var cells = row.Cells.Select((cell, column) => ReplaceControlCharacters(cell).PadRight(widths[column]));
            var line = string.Join("  ", cells).TrimEnd();
            text.AppendLine(Colorize(line, row.Tone, Console.IsOutputRedirected));
        }

        Out.Write(text.ToString());
    }

    public void Note(string text) => StandardError.WriteLine(ReplaceControlCharacters(text));

    public void Warn(string text) => WriteDiagnostic("warning:", Tone.Warning, Text.Excerpt(text, MaxMessageLength));

    public void Error(string text) => WriteDiagnostic("error:", Tone.Bad, WithHints(text));

    /// <summary>Prints an error that is the command's only result, so with --json it is printed as JSON too.</summary>
    public void Fail(string text)
    {
        Error(text);
        if (IsJson)
            Print(new JsonObject { ["error"] = WithHints(text) });
    }

    /// <summary>Without a <paramref name="defaultAnswer"/>, an empty answer repeats the question.</summary>
    public async Task<string> AskAsync(string question, string? defaultAnswer, CancellationToken cancellationToken)
    {
        var shownDefault = string.IsNullOrEmpty(defaultAnswer) ? "" : $" [{defaultAnswer}]";
        while (true)
        {
            await StandardError.WriteAsync($"{ReplaceControlCharacters(question)}{shownDefault} ");
            var answer = await Task.Run(Console.ReadLine, cancellationToken).WaitAsync(cancellationToken)
                ?? throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    "The input has ended, so nothing was done."
                );

            if (!string.IsNullOrWhiteSpace(answer))
                return answer.Trim();
            if (defaultAnswer is not null)
                return defaultAnswer;
        }
    }

    /// <summary>Throws unless the user agrees. An unattended run, or one with --yes, goes on without asking.</summary>
    public async Task ConfirmAsync(string question, Arguments arguments, CancellationToken cancellationToken)
    {
        if (!IsInteractive || arguments.Has(Flags.Yes))
            return;

        var answer = await AskAsync($"{question} [y/N]", defaultAnswer: "", cancellationToken);
        if (answer.ToLowerInvariant() is not ("y" or "yes"))
            throw new CertLifecycleException(ErrorKind.Declined, "That was not confirmed, so nothing was done.");
    }

    private void WriteDiagnostic(string label, Tone tone, string text) =>
        StandardError.WriteLine($"{Colorize(label, tone, Console.IsErrorRedirected)} {text}");

    // Output is UTF-8 in any locale, since a timer has no locale. A Windows console takes only its own code page.
    private static TextWriter Open(Stream stream)
    {
        var isWindowsConsole = OperatingSystem.IsWindows() && !Console.IsOutputRedirected;
        var encoding = isWindowsConsole
            ? Console.OutputEncoding
            : new UTF8Encoding(encoderShouldEmitUTF8Identifier: false);
        return TextWriter.Synchronized(new StreamWriter(stream, encoding) { AutoFlush = true });
    }

    /// <summary>Adds the tool's words for the library's settings that a text names.</summary>
    public static string WithHints(string text)
    {
        var hints = Hints
            .Where(hint => text.Contains(hint.Setting, StringComparison.Ordinal))
            .Select(hint => hint.Hint);
        return Text.Excerpt(string.Join(' ', hints.Prepend(text)), MaxMessageLength);
    }

    private static string ReplaceControlCharacters(string text)
    {
        if (!text.Any(char.IsControl))
            return text;

        return string.Concat(text.Select(c => char.IsControl(c) ? ' ' : c));
    }

    private static string Colorize(string text, Tone tone, bool isRedirected)
    {
        if (tone == Tone.Plain || isRedirected || !AllowsColor)
            return text;

        return $"\e[{(int)tone}m{text}\e[0m";
    }
}
