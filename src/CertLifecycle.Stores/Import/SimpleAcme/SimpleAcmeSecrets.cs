using System.Security.Cryptography;
using System.Text;

namespace CertLifecycle.Stores.Import;

/// <summary>Opens simple-acme's protected strings. <paramref name="vault"/> is its <c>secrets.json</c>.</summary>
internal sealed class SimpleAcmeSecrets(LenientJson vault, RenewalImportBuilder builder)
{
    private const string VariablePrefix = "vault://environment/";
    private const string VaultPrefix = "vault://json/";
    private const string ClearPrefix = "clear-";
    private const string EncryptedPrefix = "enc-";

    private static readonly UTF8Encoding StrictUtf8 = new(
        encoderShouldEmitUTF8Identifier: false,
        throwOnInvalidBytes: true
    );

    /// <summary>
    /// Converts the value to a secret setting. One that cannot be read is reported, and becomes a reference to a
    /// placeholder variable, so that it is never taken for an empty secret.
    /// </summary>
    public string? ToSetting(LenientJson value, string what)
    {
        if (value.Text is not { } text)
            return null;
        if (text.StartsWith(VariablePrefix, StringComparison.OrdinalIgnoreCase))
            return $"env:{text[VariablePrefix.Length..]}";
        if (Reveal(text) is { } secret)
            return Steps.Literal(secret);

        builder.Needs.Add($"The {what} cannot be read: {Explain(text)}. Set it again.");
        return "env:CERTLIFECYCLE_SECRET_NOT_IMPORTED";
    }

    /// <summary>Says why a protected string cannot be read.</summary>
    public static string Explain(string text)
    {
        if (text.StartsWith(EncryptedPrefix, StringComparison.Ordinal))
        {
            return "it is encrypted for the Windows machine that wrote it, so import there, "
                + "or run wacs --encrypt there with Security.EncryptConfig false";
        }

        if (text.StartsWith("vault://", StringComparison.OrdinalIgnoreCase))
            return $"{Text.Excerpt(text, 100)} is not to be had from secrets.json";

        return "it is not valid base64";
    }

    /// <summary>Null if it cannot be read.</summary>
    public string? Reveal(string? text)
    {
        if (text?.StartsWith(VaultPrefix, StringComparison.OrdinalIgnoreCase) == true)
            text = FindInVault(text[VaultPrefix.Length..]);

        try
        {
            return text is null ? null : Unprotect(text);
        }
        catch (Exception exception)
            when (exception is FormatException or CryptographicException or DecoderFallbackException)
        {
            return null;
        }
    }

    private static string? Unprotect(string text)
    {
        if (text.StartsWith(ClearPrefix, StringComparison.Ordinal))
            return text[ClearPrefix.Length..];
        if (!text.StartsWith(EncryptedPrefix, StringComparison.Ordinal))
            return StrictUtf8.GetString(Convert.FromBase64String(text));
        if (!OperatingSystem.IsWindows())
            return null;

        var encrypted = Convert.FromBase64String(text[EncryptedPrefix.Length..]);
        var plain = ProtectedData.Unprotect(encrypted, optionalEntropy: null, DataProtectionScope.LocalMachine);
        return Encoding.UTF8.GetString(plain);
    }

    private string? FindInVault(string key)
    {
        var entries = vault["Entries"].Exists ? vault["Entries"] : vault;
        var entry = entries.Items.Find(item => key.Equals(item["Key"].Text, StringComparison.OrdinalIgnoreCase));
        return entry["Secret"].Text;
    }
}
