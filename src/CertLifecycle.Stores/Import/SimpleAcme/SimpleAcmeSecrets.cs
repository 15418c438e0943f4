using System.Security.Cryptography;
using System.Text;

namespace CertLifecycle.Stores.Import;

/// <summary>Opens simple-acme's protected strings. <paramref name="vault"/> is its <c>secrets.json</c>.</summary>
internal sealed class SimpleAcmeSecrets(Loose vault, Move move)
{
    private const string Variable = "vault://environment/";
    private const string Stored = "vault://json/";

    /// <summary>
    /// As a secret setting. One that cannot be read becomes a need, and names a variable, so that it never passes for
    /// an empty one.
    /// </summary>
    public string? ToSetting(Loose value, string what)
    {
        if (value.Text is not { } text)
            return null;
        if (text.StartsWith(Variable, StringComparison.OrdinalIgnoreCase))
            return $"env:{text[Variable.Length..]}";
        if (Reveal(text) is { } secret)
            return Move.Literal(secret);
        move.Needs.Add($"The {what} cannot be read: {Explain(text)}. Set it again.");
        return "env:CERTLIFECYCLE_SECRET_NOT_IMPORTED";
    }

    public static string Explain(string text) =>
        text.StartsWith("enc-", StringComparison.Ordinal)
            ? "it is encrypted for the Windows machine that wrote it, so import there, or run wacs --encrypt there with Security.EncryptConfig false"
        : text.StartsWith("vault://", StringComparison.OrdinalIgnoreCase)
            ? $"{Text.Excerpt(text, 100)} is not to be had from secrets.json"
        : "it is not valid base64";

    /// <summary>Null if it cannot be read.</summary>
    public string? Reveal(string? text)
    {
        if (text?.StartsWith(Stored, StringComparison.OrdinalIgnoreCase) == true)
        {
            text = (vault["Entries"].Exists ? vault["Entries"] : vault)
                .Items.Find(entry =>
                    text[Stored.Length..].Equals(entry["Key"].Text, StringComparison.OrdinalIgnoreCase)
                )["Secret"]
                .Text;
        }
        try
        {
            return text is null ? null
                : text.StartsWith("clear-", StringComparison.Ordinal) ? text["clear-".Length..]
                : !text.StartsWith("enc-", StringComparison.Ordinal)
                    ? new UTF8Encoding(false, true).GetString(Convert.FromBase64String(text))
                : OperatingSystem.IsWindows()
                    ? Encoding.UTF8.GetString(
                        ProtectedData.Unprotect(
                            Convert.FromBase64String(text["enc-".Length..]),
                            null,
                            DataProtectionScope.LocalMachine
                        )
                    )
                : null;
        }
        catch (Exception exception)
            when (exception is FormatException or CryptographicException or DecoderFallbackException)
        {
            return null;
        }
    }
}
