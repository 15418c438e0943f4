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

    /// <summary>Returns what is wrong with the text, as words that follow the setting's name, or null.</summary>
    public static string? Check(string parameters)
    {
        if (parameters.Length > MaxLength || parameters.Contains('\0'))
            return $"has over {MaxLength} characters, or a NUL character.";

        var outsideQuotes = Quoted().Replace(parameters, "");
        if (outsideQuotes.AsSpan().ContainsAny('\'', '"'))
            return "has a quote that is not closed.";

        if (Tokens(parameters).Any(NamesUnknownVault))
            return $"names a vault that is not here. Write {{{FromEnvironment}NAME}}.";

        return null;
    }

    public static IEnumerable<string?> SecretsIn(string parameters) =>
        Tokens(parameters).Select(VariableOf).OfType<string>().Select(Environment.GetEnvironmentVariable);

    /// <summary>
    /// Splits the text at white space, except within single or double quotes. A backslash is an ordinary character,
    /// because paths on Windows have it.
    /// </summary>
    public static IEnumerable<string> ToArguments(string parameters, Func<string, string?> resolve) =>
        Word().Matches(parameters).Select(word => ToArgument(word.Value, resolve));

    /// <summary>
    /// Keeps the text as the PowerShell that it is, with its named parameters, switches and lists. Each piece with a
    /// token becomes a string that refers to a variable, which <paramref name="keep"/> makes and names.
    /// </summary>
    public static string ToPowerShell(string parameters, Func<string, string?> resolve, Func<string, string> keep) =>
        PowerShellPiece().Replace(parameters.ReplaceLineEndings(" "), piece => FillPiece(piece.Value, resolve, keep));

    private static string ToArgument(string word, Func<string, string?> resolve)
    {
        var unquoted = Quoted().Replace(word, quoted => quoted.Value[1..^1]);
        return Token().Replace(unquoted, token => Resolve(token, resolve) ?? token.Value);
    }

    private static string FillPiece(string piece, Func<string, string?> resolve, Func<string, string> keep)
    {
        var hasToken = false;
        var filled = Token().Replace(ToExpandableText(piece), ReplaceToken);
        return hasToken ? $"\"{filled}\"" : piece;

        string ReplaceToken(Match token)
        {
            if (Resolve(token, resolve) is not { } value)
                return token.Value;

            hasToken = true;
            return $"${{env:{keep(value)}}}";
        }
    }

    // Returns the text that means the same as the piece when it stands between double quotes in PowerShell.
    private static string ToExpandableText(string piece)
    {
        if (piece[0] == '"')
            return piece[1..^1];
        if (piece[0] != '\'')
            return piece;

        var literal = piece[1..^1].Replace("''", "'", StringComparison.Ordinal);
        return Expandable().Replace(literal, "`$0");
    }

    private static bool NamesUnknownVault(string token) =>
        token.StartsWith("vault://", StringComparison.OrdinalIgnoreCase) && VariableOf(token) is null;

    private static IEnumerable<string> Tokens(string parameters) =>
        Token().Matches(parameters).Select(token => token.Groups[1].Value);

    private static string? VariableOf(string token) =>
        token.StartsWith(FromEnvironment, StringComparison.OrdinalIgnoreCase) ? token[FromEnvironment.Length..] : null;

    // Null for a token that is not known, which then stays as it is.
    private static string? Resolve(Match token, Func<string, string?> resolve)
    {
        var name = token.Groups[1].Value;
        var value = VariableOf(name) is { } variable ? ReadVariable(variable) : resolve(name);
        return value is null ? null : Text.WithoutNul(value);
    }

    private static string ReadVariable(string name) =>
        Environment.GetEnvironmentVariable(name)
        ?? throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"The parameters name the variable {name}, which is not set for this process. Set it."
        );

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
