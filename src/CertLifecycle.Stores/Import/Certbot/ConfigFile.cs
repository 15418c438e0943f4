namespace CertLifecycle.Stores.Import;

/// <summary>
/// certbot's files: sections in brackets, <c>key = value</c>, and values that are lists if they have a comma outside
/// quotes.
/// </summary>
internal sealed class ConfigFile
{
    private const int TripleQuoteLength = 3;

    private readonly Dictionary<(string Section, string Key), string> _values = [];

    /// <param name="path">For errors.</param>
    /// <param name="text">The content.</param>
    /// <param name="allowsFlags">Whether a line may be a key alone, as in <c>cli.ini</c>.</param>
    public ConfigFile(string path, string text, bool allowsFlags = false)
    {
        var lines = text.ReplaceLineEndings("\n").Split('\n');
        var section = "";
        for (var index = 0; index < lines.Length; index++)
        {
            var line = lines[index].Trim();
            var sectionEnd = line.StartsWith('[') ? line.IndexOf(']') : -1;
            if (sectionEnd > 0)
            {
                section = line[..sectionEnd].TrimStart('[').Trim().ToLowerInvariant();
                continue;
            }

            var isBlankOrComment = line is "" or ['#' or ';', ..];
            var isFlag = allowsFlags && !line.Contains('=');
            if (isBlankOrComment || isFlag)
                continue;

            if (line.Split('=', 2, StringSplitOptions.TrimEntries) is not [{ Length: > 0 } key, var value])
                throw SourceFiles.Unreadable(path, $"Line {index + 1} is neither a [section] nor key = value.");
            if (IsTripleQuoted(value))
                value = ReadTripleQuoted(path, value, lines, ref index);

            _values[(section, key.Trim('"', '\'').ToLowerInvariant())] = value;
        }
    }

    public IEnumerable<string> Keys(string section) =>
        _values.Keys.Where(place => place.Section == section).Select(place => place.Key);

    /// <summary>The value as one text, so that an unquoted command keeps its commas.</summary>
    public string? Text(string section, string key) =>
        Split(_values.GetValueOrDefault((section, key)), atCommas: false).FirstOrDefault();

    public List<string> List(string section, string key) =>
        Split(_values.GetValueOrDefault((section, key)), atCommas: true);

    private static bool IsTripleQuoted(string value) => value is ['"', '"', '"', ..] or ['\'', '\'', '\'', ..];

    // Returns the value with its quotes, and leaves the index at the line that closes it.
    private static string ReadTripleQuoted(string path, string firstLine, string[] lines, ref int index)
    {
        var start = index;
        var quotes = firstLine[..TripleQuoteLength];
        var rest = firstLine[TripleQuoteLength..];
        while (!rest.Contains(quotes, StringComparison.Ordinal))
        {
            index++;
            if (index == lines.Length)
                throw SourceFiles.Unreadable(path, $"The quotes that open in line {start + 1} are never closed.");

            rest = lines[index];
        }

        return string.Join('\n', lines[(start + 1)..(index + 1)].Prepend(firstLine));
    }

    private static List<string> Split(string? value, bool atCommas)
    {
        if (value is not null && IsTripleQuoted(value))
        {
            var end = value.IndexOf(value[..TripleQuoteLength], TripleQuoteLength, StringComparison.Ordinal);
            return [value[TripleQuoteLength..end]];
        }

        List<string> items = [];
        var rest = value.AsSpan().TrimStart(", \t");
        while (rest is [not '#', ..])
        {
            var (item, length) = ReadItem(rest, atCommas);
            if (item is not ("" or "None"))
                items.Add(item);

            rest = rest[length..].TrimStart(", \t");
        }

        return items;
    }

    private static (string Item, int Length) ReadItem(ReadOnlySpan<char> text, bool atCommas)
    {
        // Quotes count only if they enclose the whole item, so a command may start with a quoted path.
        var closingQuote = text is ['"' or '\'', ..] ? text[1..].IndexOf(text[0]) + 1 : 0;
        if (closingQuote > 0 && text[(closingQuote + 1)..].TrimStart() is [] or [',' or '#', ..])
            return (text[1..closingQuote].ToString(), closingQuote + 1);

        var separator = text.IndexOfAny(atCommas ? ",#" : "#");
        var length = separator >= 0 ? separator : text.Length;
        return (text[..length].Trim().ToString(), length);
    }
}
