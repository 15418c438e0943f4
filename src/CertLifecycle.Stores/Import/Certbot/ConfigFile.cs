namespace CertLifecycle.Stores.Import;

/// <summary>
/// certbot's files: sections in brackets, <c>key = value</c>, and values that are lists if they have a comma outside
/// quotes.
/// </summary>
internal sealed class ConfigFile
{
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
            if (line is ['[', ..] && line.IndexOf(']') is > 0 and var end)
            {
                section = line[..end].TrimStart('[').Trim().ToLowerInvariant();
            }
            else if (line is "" or ['#' or ';', ..] || (allowsFlags && !line.Contains('=')))
            {
                continue;
            }
            else if (line.Split('=', 2, StringSplitOptions.TrimEntries) is not [{ Length: > 0 } key, var value])
            {
                throw SourceFiles.Unreadable(path, $"Line {index + 1} is neither a [section] nor key = value.");
            }
            else
            {
                _values[(section, key.Trim('"', '\'').ToLowerInvariant())] = IsTripleQuoted(value)
                    ? ReadLongValue(value, ref index)
                    : value;
            }
        }

        string ReadLongValue(string first, ref int index)
        {
            var start = index;
            for (var rest = first[3..]; !rest.Contains(first[..3], StringComparison.Ordinal); rest = lines[index])
            {
                index =
                    index + 1 < lines.Length
                        ? index + 1
                        : throw SourceFiles.Unreadable(
                            path,
                            $"The quotes that open in line {start + 1} are never closed."
                        );
            }
            return string.Join('\n', lines[(start + 1)..(index + 1)].Prepend(first));
        }
    }

    public IEnumerable<string> Keys(string section) =>
        _values.Keys.Where(place => place.Section == section).Select(place => place.Key);

    /// <summary>A command that somebody has typed without quotes keeps its commas.</summary>
    public string? Text(string section, string key) =>
        Split(_values.GetValueOrDefault((section, key)), atCommas: false) is [var text, ..] ? text : null;

    public List<string> List(string section, string key) =>
        Split(_values.GetValueOrDefault((section, key)), atCommas: true);

    private static bool IsTripleQuoted(string value) => value is ['"', '"', '"', ..] or ['\'', '\'', '\'', ..];

    private static List<string> Split(string? value, bool atCommas)
    {
        if (value is not null && IsTripleQuoted(value))
            return [value[3..value.IndexOf(value[..3], 3, StringComparison.Ordinal)]];
        List<string> items = [];
        for (var rest = value.AsSpan(); (rest = rest.TrimStart(", \t")) is [not '#', ..]; )
        {
            // A quote closes an item only at its end, so a command may start with a quoted path.
            var close = rest is ['"' or '\'', ..] ? rest[1..].IndexOf(rest[0]) + 1 : 0;
            var isQuoted = close > 0 && rest[(close + 1)..].TrimStart() is [] or [',' or '#', ..];
            var end =
                isQuoted ? close + 1
                : rest.IndexOfAny(atCommas ? ",#" : "#") is >= 0 and var at ? at
                : rest.Length;
            items.Add(isQuoted ? rest[1..close].ToString() : rest[..end].Trim().ToString());
            rest = rest[end..];
        }
        return items.FindAll(item => item is not ("" or "None"));
    }
}
