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
                $"The friendly-name pattern is longer than {MaxPatternLength} characters. Use a wildcard, or select in several calls."
            );
        }

        List<StringBuilder> parts = [new()];
        for (var index = 0; index < text.Length; index++)
        {
            if (text[index] == ',')
            {
                parts.Add(new());
            }
            else if (text[index] != '\\')
            {
                parts[^1].Append(text[index]);
            }
            else
            {
                parts[^1]
                    .Append('\\')
                    .Append(
                        index + 1 < text.Length && text[index + 1] is '*' or '?' or ',' or '\\' ? text[++index] : '\\'
                    );
            }
        }

        var patterns = parts.ConvertAll(part => part.ToString().Trim());
        return name => patterns.Exists(pattern => Matches(pattern, name));
    }

    // The framework's matcher has a shortcut for a leading star that does not know of backslashes; a second star avoids
    // it.
    private static bool Matches(string pattern, string name) =>
        FileSystemName.MatchesSimpleExpression(pattern.StartsWith('*') ? "*" + pattern : pattern, name);
}
