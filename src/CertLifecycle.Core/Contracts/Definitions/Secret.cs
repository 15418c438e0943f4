namespace CertLifecycle;

/// <summary>A secret setting. Its value is looked up when it is needed, and is never printed.</summary>
public sealed class Secret
{
    private const string FromEnvironment = "env:";
    private const string FromFile = "file:";
    private const string Escaped = "literal:";

    private readonly string _text;
    private readonly string _setting;
    private readonly ISecretCipher? _cipher;

    internal Secret(string text, string setting, string baseDirectory, ISecretCipher? cipher)
    {
        _text = Has(text, FromFile) ? FromFile + Path.GetFullPath(text[FromFile.Length..], baseDirectory) : text;
        _setting = setting;
        _cipher = cipher;
    }

    internal bool IsLiteral => !IsReference && !ISecretCipher.IsEncrypted(_text);

    /// <summary>The value if it stands in the settings, so that it can be checked at start.</summary>
    internal string? Literal =>
        IsLiteral
            ? Has(_text, Escaped)
                ? _text[Escaped.Length..]
                : _text
            : null;

    private bool IsReference => Has(_text, FromEnvironment) || Has(_text, FromFile);

    private ISecretCipher Cipher =>
        _cipher
        ?? throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"{_setting} cannot be an encrypted value. Give it as a literal, env:NAME or file:PATH."
        );

    /// <summary>Makes a secret of a setting that is no step's, such as a notifier's.</summary>
    /// <param name="text">A literal, <c>env:NAME</c> or <c>file:PATH</c>.</param>
    /// <param name="setting">What errors call it.</param>
    /// <param name="baseDirectory">Where a relative path starts. The default is the current directory.</param>
    /// <exception cref="CertLifecycleException">The text names no variable or file.</exception>
    public static Secret Parse(string text, string setting, string? baseDirectory = null)
    {
        ArgumentNullException.ThrowIfNull(text);
        return Check(text) is { } problem
            ? throw new CertLifecycleException(ErrorKind.Configuration, $"{setting} {problem}")
            : new Secret(
                text,
                setting,
                Path.GetFullPath(string.IsNullOrEmpty(baseDirectory) ? "." : baseDirectory),
                cipher: null
            );
    }

    /// <summary>Returns the value. A file's content comes without its final line breaks.</summary>
    /// <exception cref="CertLifecycleException">
    /// The variable or file is missing, or the value cannot be decrypted.
    /// </exception>
    public async ValueTask<string> RevealAsync(CancellationToken cancellationToken)
    {
        if (Has(_text, FromEnvironment))
        {
            var name = _text[FromEnvironment.Length..];
            return Environment.GetEnvironmentVariable(name) is { Length: > 0 } value
                ? value
                : throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"{_setting} is read from the environment variable {name}, which is not set for this process. Set it."
                );
        }

        if (Has(_text, FromFile))
        {
            return (await TextFile.ReadAsync(_text[FromFile.Length..], 64 * 1024, _setting, cancellationToken)).TrimEnd(
                '\r',
                '\n'
            );
        }

        return Literal
            ?? await Cipher.TryDecryptTextAsync(_text, cancellationToken)
            ?? throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"{_setting} cannot be decrypted: it is damaged, or comes from another store. Give the value again."
            );
    }

    /// <summary>A placeholder, never the value.</summary>
    public override string ToString() => "[secret]";

    internal static string? Check(string text) =>
        (Has(text, FromEnvironment) || Has(text, FromFile))
        && (text.IndexOf(':') == text.Length - 1 || text.Any(char.IsControl))
            ? "must name a variable after env: or a path after file:. For a value that really starts that way, put literal: in front."
            : null;

    internal async ValueTask<string> ToStoredAsync(CancellationToken cancellationToken) =>
        Literal is { } value ? await Cipher.EncryptTextAsync(value, cancellationToken) : _text;

    internal async ValueTask<string> GetFingerprintAsync(CancellationToken cancellationToken) =>
        !IsReference && (Literal ?? await Cipher.TryDecryptTextAsync(_text, cancellationToken)) is { } value
            ? await Cipher.FingerprintAsync(value, cancellationToken)
            : _text;

    internal async ValueTask<string?> GetReferenceStampAsync(CancellationToken cancellationToken) =>
        IsReference ? await Cipher.FingerprintAsync(await RevealAsync(cancellationToken), cancellationToken) : null;

    private static bool Has(string text, string prefix) => text.StartsWith(prefix, StringComparison.OrdinalIgnoreCase);
}
