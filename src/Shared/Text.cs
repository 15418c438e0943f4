using System.Text;

namespace CertLifecycle;

internal static class Text
{
    /// <summary>A NUL, which a name in a certificate can hold, would end an argument or a variable early.</summary>
    public static string WithoutNul(string value) => value.Replace('\0', '\uFFFD');

    /// <summary>Makes outside text fit for a log line: one line, no control characters, bounded.</summary>
    public static string Excerpt(string text, int maxLength = 200)
    {
        var line = new StringBuilder();
        foreach (var rune in text.AsSpan().Trim().EnumerateRunes())
        {
            if (line.Length >= maxLength)
                return line.Append("...").ToString();
            if (!Rune.IsControl(rune) && !Rune.IsWhiteSpace(rune))
                line.Append(rune.ToString());
            else if (line.Length > 0 && line[^1] != ' ')
                line.Append(' ');
        }

        return line.ToString();
    }
}
