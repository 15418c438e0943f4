using System.Text.RegularExpressions;

namespace CertLifecycle;

/// <summary>Makes a command's output fit for logs and history.</summary>
internal static partial class Redaction
{
    private const int MaxLength = 4096;
    private const int MaxInput = 256 * 1024;

    public static bool IsHarmless(string text) =>
        !PemBlock().IsMatch(text) && !Assignment().IsMatch(text) && !UrlPassword().IsMatch(text);

    // The text is shortened last, because a cut could leave a piece of a secret that no pattern recognizes.
    public static string Redact(string output)
    {
        var text = output.Length > MaxInput ? output[..MaxInput] : output;
        text = Terminal().Replace(text, "");
        text = PemBlock().Replace(text, "[PEM REDACTED]");
        text = Assignment().Replace(text, "$1[REDACTED]");
        text = UrlPassword().Replace(text, "$1[REDACTED]@");
        return Shorten(text.Trim());
    }

    private static string Shorten(string text)
    {
        if (text.Length <= MaxLength)
            return text;

        var wouldSplitPair = char.IsHighSurrogate(text[MaxLength - 1]);
        return text[..(wouldSplitPair ? MaxLength - 1 : MaxLength)];
    }

    // Colours, and control characters that would act on the terminal of whoever reads the audit.
    [GeneratedRegex(@"\e\[[0-9;?]{0,32}[A-Za-z]|[\x00-\x08\x0B-\x1F\x7F-\x9F]")]
    private static partial Regex Terminal();

    // A PEM block, or one that has been encoded in base64 once more, as for a Kubernetes secret.
    [GeneratedRegex(
        @"-----BEGIN [A-Z0-9 ]{1,60}-----.*?(-----END [A-Z0-9 ]{1,60}-----|\z)"
            + @"|LS0tLS1CRUdJTi(?:[A-Za-z0-9+/=]|\n(?=[A-Za-z0-9+/=]{4}))*",
        RegexOptions.Singleline
    )]
    private static partial Regex PemBlock();

    // A secret's name and its value. The name may not have a dot, since that is most often a file name in prose, as in
    // "privkey.pem: No such file".
    [GeneratedRegex(
        "((?:passw|token|secret|api[_-]?key|access[_-]?key|private[_-]?key|privkey|credential|auth|jwt|cookie)"
            + """[\w-]{0,40}["']?[ \t]{0,8}[=:][ \t]{0,8})"""
            + """(?:"[^"\r\n]*"?|'[^'\r\n]*'?|(?:(?:bearer|basic)[ \t]+)?\S+)""",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex Assignment();

    [GeneratedRegex(@"(://[^\s/:@]{0,256}:)[^\s/@]{1,1024}@")]
    private static partial Regex UrlPassword();
}
