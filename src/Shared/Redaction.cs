using System.Text.RegularExpressions;

namespace CertLifecycle;

/// <summary>Makes a command's output fit for logs and history.</summary>
internal static partial class Redaction
{
    private const int MaxLength = 4096;
    private const int MaxInput = 256 * 1024;

    public static bool IsHarmless(string text) =>
        !PemBlock().IsMatch(text) && !Assignment().IsMatch(text) && !UrlPassword().IsMatch(text);

    // Cut last, or the cut could leave a piece of a secret that no pattern knows.
    public static string Redact(string output)
    {
        output = Terminal().Replace(output.Length > MaxInput ? output[..MaxInput] : output, "");
        var text = UrlPassword()
            .Replace(
                Assignment().Replace(PemBlock().Replace(output, "[PEM REDACTED]"), "$1[REDACTED]"),
                "$1[REDACTED]@"
            )
            .Trim();
        return text.Length <= MaxLength
            ? text
            : text[..(char.IsHighSurrogate(text[MaxLength - 1]) ? MaxLength - 1 : MaxLength)];
    }

    // Colours, and control characters that would act on the terminal of whoever reads the audit.
    [GeneratedRegex(@"\e\[[0-9;?]{0,32}[A-Za-z]|[\x00-\x08\x0B-\x1F\x7F-\x9F]")]
    private static partial Regex Terminal();

    // Also one that has been put into base64 once more, as for a Kubernetes secret.
    [GeneratedRegex(
        @"-----BEGIN [A-Z0-9 ]{1,60}-----.*?(-----END [A-Z0-9 ]{1,60}-----|\z)|LS0tLS1CRUdJTi(?:[A-Za-z0-9+/=]|\n(?=[A-Za-z0-9+/=]{4}))*",
        RegexOptions.Singleline
    )]
    private static partial Regex PemBlock();

    // A word followed by a colon and a space is most often prose, as in "privkey.pem: No such file", so dots end a key.
    [GeneratedRegex(
        """((?:passw|token|secret|api[_-]?key|access[_-]?key|private[_-]?key|privkey|credential|auth|jwt|cookie)[\w-]{0,40}["']?[ \t]{0,8}[=:][ \t]{0,8})(?:"[^"\r\n]*"?|'[^'\r\n]*'?|(?:(?:bearer|basic)[ \t]+)?\S+)""",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex Assignment();

    [GeneratedRegex(@"(://[^\s/:@]{0,256}:)[^\s/@]{1,1024}@")]
    private static partial Regex UrlPassword();
}
