using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

internal enum Tone
{
    Plain = 0,
    Strong = 1,
    Bad = 31,
    Good = 32,
    Doubtful = 33,
}

/// <summary>
/// Results go to standard output, and all else to standard error. Text from elsewhere loses its control characters.
/// </summary>
internal sealed class Terminal(TimeProvider time)
{
    // The library's messages name its settings. These are their flags.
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
        ("SignWithCertificateKey", "For that, give --in-key and no --account."),
    ];

    public bool IsJson { get; init; }

    public DateTimeOffset Now => time.GetUtcNow();

    /// <summary>Whether a person is there to be asked.</summary>
    public bool IsInteractive => !IsJson && !Console.IsInputRedirected && !Console.IsErrorRedirected;

    public TextWriter Out { get; } = Open(Console.OpenStandardOutput());

    private TextWriter Error { get; } = Open(Console.OpenStandardError());

    private static bool AllowsColor =>
        string.IsNullOrEmpty(Environment.GetEnvironmentVariable("NO_COLOR"))
        && Environment.GetEnvironmentVariable("TERM") != "dumb"
        && (!OperatingSystem.IsWindows() || Environment.GetEnvironmentVariable("WT_SESSION") is not null);

    /// <summary>With <paramref name="isOurs"/> the text is printed as it is.</summary>
    public void Line(string text = "", bool isOurs = false, Tone tone = Tone.Plain) =>
        Out.WriteLine(Paint(isOurs ? text : Clean(text), tone, Console.IsOutputRedirected));

    public void Print(JsonNode json) => Out.WriteLine(System.Text.Encoding.UTF8.GetString(json.ToUtf8(indented: true)));

    /// <summary>The JSON with --json, and otherwise the line.</summary>
    public void Result(JsonNode json, string line)
    {
        if (IsJson)
            Print(json);
        else
            Line(line);
    }

    public void Table(IReadOnlyList<string> heading, IEnumerable<(string[] Cells, Tone Tone)> rows)
    {
        List<(string[] Cells, Tone Tone)> all =
        [
            ([.. heading], Tone.Strong),
            .. rows.Select(row => (Array.ConvertAll(row.Cells, Clean), row.Tone)),
        ];
        var widths = heading.Select((_, column) => all.Max(row => row.Cells[column].Length)).ToList();
        Out.Write(
            string.Concat(
                all.Select(row =>
                    Paint(
                        string.Join("  ", row.Cells.Select((cell, column) => cell.PadRight(widths[column]))).TrimEnd(),
                        row.Tone,
                        Console.IsOutputRedirected
                    ) + Environment.NewLine
                )
            )
        );
    }

    public void Note(string text) => Error.WriteLine(Clean(text));

    public void Warn(string text) =>
        Error.WriteLine($"{Paint("warning:", Tone.Doubtful, Console.IsErrorRedirected)} {Text.Excerpt(text, 20_000)}");

    public void Complain(string text) =>
        Error.WriteLine($"{Paint("error:", Tone.Bad, Console.IsErrorRedirected)} {WithHint(text)}");

    /// <summary>For a failure that leaves no other result.</summary>
    public void Fail(string text)
    {
        Complain(text);
        if (IsJson)
            Print(new JsonObject { ["error"] = WithHint(text) });
    }

    public async Task<string> AskAsync(string question, string? otherwise, CancellationToken cancellationToken)
    {
        await Error.WriteAsync($"{Clean(question)}{(string.IsNullOrEmpty(otherwise) ? "" : $" [{otherwise}]")} ");
        var answer = (
            await Task.Run(Console.ReadLine, cancellationToken).WaitAsync(cancellationToken)
            ?? throw new CertLifecycleException(ErrorKind.Configuration, "The input has ended, so nothing was done.")
        ).Trim();
        return answer.Length > 0 ? answer : otherwise ?? await AskAsync(question, otherwise, cancellationToken);
    }

    /// <summary>Throws unless the person agrees. With nobody there, it asks nothing.</summary>
    public async Task ConfirmAsync(string question, Arguments flags, CancellationToken cancellationToken)
    {
        if (
            IsInteractive
            && !flags.Has(Flags.Yes)
            && (await AskAsync($"{question} [y/N]", "", cancellationToken)).ToLowerInvariant() is not ("y" or "yes")
        )
        {
            throw new CertLifecycleException(ErrorKind.Declined, "That was not confirmed, so nothing was done.");
        }
    }

    // UTF-8 whatever the locale, which a timer does not have. A Windows console takes only its own code page.
    private static TextWriter Open(Stream stream) =>
        TextWriter.Synchronized(
            new StreamWriter(
                stream,
                OperatingSystem.IsWindows() && !Console.IsOutputRedirected
                    ? Console.OutputEncoding
                    : new System.Text.UTF8Encoding(false)
            )
            {
                AutoFlush = true,
            }
        );

    private static string WithHint(string text) =>
        Text.Excerpt(
            string.Join(
                ' ',
                [
                    text,
                    .. Hints
                        .Where(hint => text.Contains(hint.Setting, StringComparison.Ordinal))
                        .Select(hint => hint.Hint),
                ]
            ),
            20_000
        );

    private static string Clean(string text) =>
        text.Any(char.IsControl) ? string.Concat(text.Select(c => char.IsControl(c) ? ' ' : c)) : text;

    private static string Paint(string text, Tone tone, bool isRedirected) =>
        tone == Tone.Plain || isRedirected || !AllowsColor ? text : $"\e[{(int)tone}m{text}\e[0m";
}
