namespace CertLifecycle;

/// <summary>A secret setting. Its value is looked up when it is needed, and is never printed.</summary>
public sealed class Secret
{
    private const string EnvironmentPrefix = "env:";
    private const string FilePrefix = "file:";
    private const string LiteralPrefix = "literal:";
    private const int MaxFileBytes = 64 * 1024;

    private readonly string _text;
    private readonly string _setting;
    private readonly ISecretCipher? _cipher;

    internal Secret(string text, string setting, string baseDirectory, ISecretCipher? cipher)
    {
        var isFile = HasPrefix(text, FilePrefix);
        _text = isFile
            ? FilePrefix + Path.GetFullPath(HomePaths.Expand(text[FilePrefix.Length..]), baseDirectory)
            : text;
        _setting = setting;
        _cipher = cipher;
    }

    internal bool IsLiteral => !IsReference && !ISecretCipher.IsEncrypted(_text);

    /// <summary>The value if it stands in the settings, so that it can be checked at start.</summary>
    internal string? Literal
    {
        get
        {
            if (!IsLiteral)
                return null;

            return HasPrefix(_text, LiteralPrefix) ? _text[LiteralPrefix.Length..] : _text;
        }
    }

    /// <summary>The environment variable that it names, if it does.</summary>
    internal string? Variable => HasPrefix(_text, EnvironmentPrefix) ? _text[EnvironmentPrefix.Length..] : null;

    private bool IsReference => HasReferencePrefix(_text);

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
        if (Check(text) is { } problem)
            throw new CertLifecycleException(ErrorKind.Configuration, $"{setting} {problem}");

        var directory = Path.GetFullPath(string.IsNullOrEmpty(baseDirectory) ? "." : baseDirectory);
        return new Secret(text, setting, directory, cipher: null);
    }

    /// <summary>Returns the value. A file's content comes without its final line breaks.</summary>
    /// <exception cref="CertLifecycleException">
    /// The variable or file is missing, or the value cannot be decrypted.
    /// </exception>
    public async ValueTask<string> RevealAsync(CancellationToken cancellationToken)
    {
        if (Variable is { } variable)
            return ReadVariable(variable);

        if (HasPrefix(_text, FilePrefix))
        {
            var content = await TextFile.ReadAsync(
                _text[FilePrefix.Length..],
                MaxFileBytes,
                _setting,
                cancellationToken
            );
            return content.TrimEnd('\r', '\n');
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

    /// <summary>Says what is wrong with a secret's text, or returns null.</summary>
    internal static string? Check(string text)
    {
        if (!HasReferencePrefix(text))
            return null;

        var namesNothing = text.IndexOf(':') == text.Length - 1;
        if (!namesNothing && !text.Any(char.IsControl))
            return null;

        return "must name a variable after env: or a path after file:. "
            + "For a value that really starts that way, put literal: in front.";
    }

    internal async ValueTask<string> ToStoredAsync(CancellationToken cancellationToken) =>
        Literal is { } value ? await Cipher.EncryptTextAsync(value, cancellationToken) : _text;

    internal async ValueTask<string> GetFingerprintAsync(CancellationToken cancellationToken)
    {
        if (IsReference)
            return _text;

        var value = Literal ?? await Cipher.TryDecryptTextAsync(_text, cancellationToken);
        return value is null ? _text : await Cipher.FingerprintAsync(value, cancellationToken);
    }

    internal async ValueTask<string?> GetReferenceStampAsync(CancellationToken cancellationToken) =>
        IsReference ? await Cipher.FingerprintAsync(await RevealAsync(cancellationToken), cancellationToken) : null;

    private string ReadVariable(string name)
    {
        if (Environment.GetEnvironmentVariable(name) is { Length: > 0 } value)
            return value;

        throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"{_setting} is read from the environment variable {name}, which is not set for this process. Set it."
        );
    }

    private static bool HasReferencePrefix(string text) =>
        HasPrefix(text, EnvironmentPrefix) || HasPrefix(text, FilePrefix);

    private static bool HasPrefix(string text, string prefix) =>
        text.StartsWith(prefix, StringComparison.OrdinalIgnoreCase);
}
