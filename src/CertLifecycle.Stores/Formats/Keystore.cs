namespace CertLifecycle.Stores;

/// <summary>
/// The file may be intact, but cannot be opened: the password is wrong, or its format or cost is not supported.
/// </summary>
internal sealed class CannotOpenException(string message) : FormatException(message);

/// <summary>A file of named entries. Its methods throw <see cref="FormatException"/> with the cause.</summary>
internal abstract class Keystore
{
    /// <summary>In lower case.</summary>
    public abstract IReadOnlyList<string> Aliases { get; }

    /// <summary>A JKS file can be listed without its password.</summary>
    public virtual bool PasswordIsRight => true;

    /// <summary>
    /// Whether a new password would leave no other key under the old one, which Java servers cannot start with.
    /// </summary>
    public virtual bool HasNoKeyBut(string alias) => false;

    public static Keystore Open(byte[] file, string? password, CancellationToken cancellationToken) =>
        FileContents.Guard<Keystore>(() =>
        {
            if (JksFile.IsJks(file))
                return JksFile.Open(file, password);
            if (Der.Split(file) is [var only] && Der.KindOf(only) == DerKind.Pkcs12)
                return Pkcs12File.Open(only, password, new Decryption(cancellationToken));

            throw new FormatException("It is neither JKS nor PKCS#12.");
        });

    public abstract byte[]? FindCertificate(string alias);

    /// <summary>Adds the certificates and the key of the chosen entry to <paramref name="contents"/>.</summary>
    public abstract void Read(CertificateReadOptions options, FileContents contents);

    /// <summary>Returns the file with one entry added or replaced.</summary>
    public abstract byte[] Put(string alias, IssuedCertificate certificate, string password, string keyPassword);

    /// <summary>
    /// The alias that was asked for or else the only one among <paramref name="candidates"/>, if there is any.
    /// </summary>
    protected string? ChooseAlias(string? wanted, IReadOnlyList<string> candidates)
    {
        var present =
            Aliases.Count == 0
                ? "It has no aliases at all"
                : $"It has: {Text.Excerpt(string.Join(", ", Aliases.Order(StringComparer.Ordinal)), 2000)}";
        if (!string.IsNullOrEmpty(wanted))
        {
            return Aliases.FirstOrDefault(alias => alias.Equals(wanted, StringComparison.OrdinalIgnoreCase))
                ?? throw new FormatException(
                    $"It has no entry with the alias '{Text.Excerpt(wanted, 80)}'. {present}."
                );
        }

        if (candidates.Count > 1)
            throw new FormatException($"It has several entries, so give an alias. {present}.");

        return candidates.Count == 1 ? candidates[0] : null;
    }
}
