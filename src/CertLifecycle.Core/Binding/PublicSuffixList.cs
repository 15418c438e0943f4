namespace CertLifecycle.Binding;

/// <summary>The rules of the public suffix list, its private section included.</summary>
internal sealed class PublicSuffixList
{
    private readonly HashSet<string> _rules = [];

    /// <summary>Reads the list's text format, or throws <see cref="FormatException"/>.</summary>
    public PublicSuffixList(string text)
    {
        var lines = text.ReplaceLineEndings("\n").Split('\n', StringSplitOptions.TrimEntries);
        foreach (var (index, line) in lines.Index())
        {
            if (line.Length == 0 || line.StartsWith("//", StringComparison.Ordinal))
                continue;

            var rule = ParseRule(line)
                ?? throw new FormatException($"Line {index + 1} is no rule: '{Text.Excerpt(line, 60)}'.");
            _rules.Add(rule);
        }

        if (_rules.Count == 0)
            throw new FormatException("It has no rules.");
    }

    /// <summary>
    /// The public suffix with one more label. An address, or a name that is a suffix itself, stands for itself.
    /// </summary>
    public string GetRegistrableDomain(Identifier name)
    {
        if (name.Address is not null)
            return name.Value;

        // From the longest suffix down. With no rule, the last label is the public suffix.
        var labels = name.Value.TrimStart('*', '.').Split('.');
        for (var start = 0; start < labels.Length - 1; start++)
        {
            if (_rules.Contains($"!{SuffixFrom(start)}"))
                return SuffixFrom(start);
            if (_rules.Contains(SuffixFrom(start)) || _rules.Contains($"*.{SuffixFrom(start + 1)}"))
                return SuffixFrom(start - 1);
        }

        return SuffixFrom(labels.Length - 2);

        string SuffixFrom(int start) => string.Join('.', labels[Math.Max(0, start)..]);
    }

    // A rule is the first word of its line. One that starts with "!" is an exception to a wildcard rule.
    private static string? ParseRule(string line)
    {
        var rule = line.Split(' ', '\t')[0];
        if (rule == "*")
            return rule;
        if (!Identifier.TryParse(rule.TrimStart('!', '.'), out var name, out _))
            return null;

        return rule[0] == '!' ? $"!{name.Value}" : name.Value;
    }
}
