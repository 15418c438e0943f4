using System.IO.Enumeration;
using System.Text;

namespace CertLifecycle;

/// <summary>Selects renewals. What is set must all match, in any letter case.</summary>
public sealed record RenewalFilter
{
    private const int MaxPatternLength = 16 * 1024;

    /// <summary>The exact id.</summary>
    public string? Id { get; init; }

    /// <summary>
    /// Patterns, separated by commas, one of which must match the whole friendly name. <c>*</c> stands for any text and
    /// <c>?</c> for one character; a backslash makes the next character plain. At most 16,384 characters.
    /// </summary>
    public string? FriendlyName { get; init; }

    internal Func<string, bool> CompileFriendlyName()
    {
        var text = FriendlyName ?? "*";
        if (text.Length > MaxPatternLength)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The friendly-name pattern is longer than {MaxPatternLength} characters. "
                    + "Use a wildcard, or select in several calls."
            );
        }

        var patterns = SplitPatterns(text);
        return name => patterns.Exists(pattern => Matches(pattern, name));
    }

    // Splits at the commas that are not escaped. A backslash that escapes nothing is doubled, to stand for itself.
    private static List<string> SplitPatterns(string text)
    {
        List<StringBuilder> patterns = [new()];
        for (var index = 0; index < text.Length; index++)
        {
            var current = patterns[^1];
            switch (text.AsSpan(index))
            {
                case [',', ..]:
                    patterns.Add(new());
                    break;
                case ['\\', '*' or '?' or ',' or '\\', ..]:
                    current.Append(text, index, 2);
                    index++;
                    break;
                case ['\\', ..]:
                    current.Append(@"\\");
                    break;
                default:
                    current.Append(text[index]);
                    break;
            }
        }

        return patterns.ConvertAll(pattern => pattern.ToString().Trim());
    }

    // The framework's matcher has a shortcut for a leading star that does not know of backslashes; a second star avoids
    // it.
    private static bool Matches(string pattern, string name) =>
        FileSystemName.MatchesSimpleExpression(pattern.StartsWith('*') ? "*" + pattern : pattern, name);
}
