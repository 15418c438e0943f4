using System.Text.RegularExpressions;

namespace CertLifecycle;

/// <summary>
/// Fills the tokens of a parameter text. The text is cut into arguments first, so a value can never add, end or join
/// one.
/// </summary>
internal static partial class ScriptParameters
{
    private const int MaxLength = 8192;
    private const string FromEnvironment = "vault://environment/";

    /// <summary>What is wrong with it, as words that follow the setting's name, or null.</summary>
    public static string? Check(string parameters) =>
        parameters.Length > MaxLength || parameters.Contains('\0')
            ? $"has over {MaxLength} characters, or a NUL character."
        : Quoted().Replace(parameters, "").AsSpan().ContainsAny('\'', '"') ? "has a quote that is not closed."
        : Tokens(parameters)
            .Any(token => token.StartsWith("vault://", StringComparison.OrdinalIgnoreCase) && VariableOf(token) is null)
            ? $"names a vault that is not here. Write {{{FromEnvironment}NAME}}."
        : null;

    public static IEnumerable<string?> SecretsIn(string parameters) =>
        Tokens(parameters).Select(VariableOf).OfType<string>().Select(Environment.GetEnvironmentVariable);

    /// <summary>
    /// Blanks part arguments, and either kind of quote groups. A backslash is plain, as paths on Windows need.
    /// </summary>
    public static IEnumerable<string> ToArguments(string parameters, Func<string, string?> resolve) =>
        Word()
            .Matches(parameters)
            .Select(word =>
                Token()
                    .Replace(Quoted().Replace(word.Value, quoted => quoted.Value[1..^1]), token =>
                        Resolve(token, resolve) ?? token.Value
                    )
            );

    /// <summary>
    /// Keeps the text as the PowerShell that it is, with its named parameters, switches and lists. Each piece with a
    /// token becomes a string that refers to a variable, which <paramref name="keep"/> makes and names.
    /// </summary>
    public static string ToPowerShell(string parameters, Func<string, string?> resolve, Func<string, string> keep) =>
        PowerShellPiece()
            .Replace(parameters.ReplaceLineEndings(" "), piece =>
            {
                var text = piece.Value;
                var isLiteral = piece.Value[0] == '\'';
                var hasToken = false;
                text =
                    isLiteral ? text[1..^1].Replace("''", "'", StringComparison.Ordinal)
                    : text[0] == '"' ? text[1..^1]
                    : text;
                if (isLiteral)
                    text = Expandable().Replace(text, "`$0");
                text = Token()
                    .Replace(text, token =>
                    {
                        var value = Resolve(token, resolve);
                        hasToken |= value is not null;
                        return value is null ? token.Value : $"${{env:{keep(value)}}}";
                    });
                return hasToken ? $"\"{text}\"" : piece.Value;
            });

    private static IEnumerable<string> Tokens(string parameters) =>
        Token().Matches(parameters).Select(token => token.Groups[1].Value);

    private static string? VariableOf(string token) =>
        token.StartsWith(FromEnvironment, StringComparison.OrdinalIgnoreCase) ? token[FromEnvironment.Length..] : null;

    // Null for a token that is not known, which then stays as it is.
    private static string? Resolve(Match token, Func<string, string?> resolve) =>
        (
            VariableOf(token.Groups[1].Value) is not { } name
                ? resolve(token.Groups[1].Value)
                : Environment.GetEnvironmentVariable(name)
                    ?? throw new CertLifecycleException(
                        ErrorKind.Configuration,
                        $"The parameters name the variable {name}, which is not set for this process. Set it."
                    )
        )
            is { } value
            ? Text.WithoutNul(value)
            : null;

    [GeneratedRegex(@"\{(\w{1,40}|(?i:vault)://[^{}\s]{1,200})\}")]
    private static partial Regex Token();

    [GeneratedRegex("'[^']*'|\"[^\"]*\"")]
    private static partial Regex Quoted();

    [GeneratedRegex("""(?:'[^']*'|"[^"]*"|[^\s'"])+""")]
    private static partial Regex Word();

    [GeneratedRegex("""'(?:[^']|'')*'|"[^"]*"|-\w+:|[^\s,'"();|]+""")]
    private static partial Regex PowerShellPiece();

    [GeneratedRegex("[`$\"\u201C\u201D\u201E]")]
    private static partial Regex Expandable();
}
