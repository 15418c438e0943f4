using System.Globalization;
using CertLifecycle.Stores;

namespace CertLifecycle;

/// <summary>
/// Reads certificates that were made elsewhere, for <see cref="ICertificateManager"/> to adopt, renew or revoke.
/// </summary>
public static class CertificateReader
{
    private const int MaxPathLength = 4096;

    /// <summary>
    /// Reads a certificate with its chain and, if it is there, its key. It goes by content, never by a file's name.
    /// </summary>
    /// <param name="source">
    /// A file in PEM, DER, PKCS#7, PKCS#12 or JKS, or the thumbprint of a certificate in a Windows store.
    /// </param>
    /// <param name="options">Further files, passwords and an alias.</param>
    /// <param name="cancellationToken">Stops the reading.</param>
    /// <exception cref="CertLifecycleException">It cannot be read. The message says why.</exception>
    public static Task<ExistingCertificate> ReadAsync(
        string source,
        CertificateReadOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(source);
        return Task.Run(() => ReadAllAsync(source, options ?? new(), cancellationToken), cancellationToken);
    }

    private static async Task<ExistingCertificate> ReadAllAsync(
        string source,
        CertificateReadOptions options,
        CancellationToken cancellationToken
    )
    {
        if (
            new[] { options.Password, options.KeyPassword, options.Alias }.Any(text =>
                text?.Length > Passwords.MaxLength
            )
        )
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"A password or the alias has over {Passwords.MaxLength} characters."
            );
        }
        List<string> files = [];
        var main =
            AsThumbprint(source) is not { } thumbprint ? await ReadFileAsync(source, "the certificate", options)
            : OperatingSystem.IsWindows() ? WindowsStores.Read(thumbprint)
            : throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"There is no file '{Text.Excerpt(source, 80)}', and the thumbprint {thumbprint} can be looked up only on Windows. Name a file."
            );
        if (main.Certificates.Count == 0)
            throw Unusable(source, DescribeLack(main, "certificate"));
        var keys = main.Keys;
        if (!string.IsNullOrEmpty(options.KeyPath))
        {
            var other = await ReadFileAsync(options.KeyPath, "the key", options);
            keys =
                other.Keys.Count > 0 ? other.Keys : throw Unusable(options.KeyPath, DescribeLack(other, "private key"));
        }

        List<byte[]> issuers = [];
        if (!string.IsNullOrEmpty(options.ChainPath))
        {
            var other = await ReadFileAsync(
                options.ChainPath,
                "the chain",
                new CertificateReadOptions { Password = options.Password, KeyPassword = options.KeyPassword }
            );
            issuers =
                other.Certificates.Count > 0
                    ? other.Certificates
                    : throw Unusable(options.ChainPath, DescribeLack(other, "certificate"));
        }

        try
        {
            return new ExistingCertificate(FileContents.Guard(() => Assemble(main, keys, issuers, options.KeyPath)))
            {
                Files = [.. files.Distinct()],
            };
        }
        catch (FormatException exception)
        {
            throw Unusable(source, exception.Message, exception.InnerException);
        }

        async Task<FileContents> ReadFileAsync(string path, string purpose, CertificateReadOptions how)
        {
            if (string.IsNullOrWhiteSpace(path) || path.Length > MaxPathLength || path.Any(char.IsControl))
            {
                throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"The path of {purpose} is empty, has over {MaxPathLength} characters, or has a line break. Name a file, not its content."
                );
            }
            try
            {
                var contents = FileContents.Parse(
                    await TextFile.ReadBytesAsync(path, FileContents.MaxFileSize, purpose, cancellationToken),
                    how,
                    cancellationToken
                );

                // A file that has other keys or entries in it is not given up whole.
                if (!contents.HasOtherEntries)
                    files.Add(Path.GetFullPath(path));
                return contents;
            }
            catch (FormatException exception)
            {
                throw Unusable(path, exception.Message, exception.InnerException);
            }
        }
    }

    private static IssuedCertificate Assemble(
        FileContents main,
        List<FoundKey> keys,
        List<byte[]> issuers,
        string? keyPath
    )
    {
        using var own = new CertificatePool(main.Leaf is null ? main.Certificates : [main.Leaf]);
        var leaves = own.FindLeaves()
            .Select(leaf =>
                (
                    Leaf: leaf,
                    Key: keys.Find(key =>
                        key.PublicKey.AsSpan().SequenceEqual(leaf.PublicKey.ExportSubjectPublicKeyInfo())
                    )
                )
            )
            .ToList();
        var chosen =
            keys.Count == 0 ? leaves : [.. leaves.Where(pair => pair.Key is not null).DistinctBy(pair => pair.Key)];
        if (chosen is not [var (leaf, key)])
        {
            var names = Text.Excerpt(
                string.Join(
                    "; ",
                    (chosen.Count == 0 ? leaves : chosen).Select(pair =>
                        $"{pair.Leaf.Subject} serial {pair.Leaf.SerialNumber}".Trim()
                    )
                ),
                400
            );
            throw new FormatException(
                chosen.Count > 0 || leaves.Count == 0
                    ? $"It holds several certificates that are not one chain ({names}). Keep one, or give its key or its alias."
                    : $"The key{(string.IsNullOrEmpty(keyPath) ? " in it" : $" in '{keyPath}'")} does not belong to its certificate ({names}). Give the key that the certificate was issued for."
            );
        }

        using var all = new CertificatePool(main.Certificates.Concat(issuers));
        var chain = all.ChainOf(leaf.RawData);
        if (issuers.Count > 0 && !chain.Exists(link => issuers.Exists(issuer => issuer.AsSpan().SequenceEqual(link))))
        {
            throw new FormatException(
                $"Its issuer, {Text.Excerpt(leaf.Issuer)}, is not in the file that was given as its chain."
            );
        }
        return IssuedCertificate.Create(chain.Select(der => (ReadOnlyMemory<byte>)der), key?.Pkcs8);
    }

    private static string DescribeLack(FileContents contents, string wanted) =>
        contents.Kinds.Contains(DerKind.SigningRequest)
            ? $"It holds a signing request (CSR), not a {wanted}. Give {(wanted == "certificate" ? "the certificate that the CA issued for it" : "the key that it was made with")}."
        : contents.Keys.Count > 0
            ? "It holds a private key and no certificate. Give the certificate's file, and this one as KeyPath."
        : contents.Certificates.Count > 0 ? "It holds a certificate and no private key. Give the key's file."
        : contents.Kinds.Contains(DerKind.PublicKey) ? $"It holds a public key, not a {wanted}."
        : $"It holds no {wanted} in PEM, DER, PKCS#7, PKCS#12 or JKS.";

    // The certificate dialog of Windows puts an invisible mark in front of what is copied from it, which some consoles
    // turn into '?'.
    private static string? AsThumbprint(string source) =>
        source.Length <= 200
        && !File.Exists(source)
        && string.Concat(
            source.Where(c =>
                c is not (':' or '-' or '?')
                && !char.IsWhiteSpace(c)
                && char.GetUnicodeCategory(c) != UnicodeCategory.Format
            )
        )
            is { Length: 40 } digits
        && digits.All(char.IsAsciiHexDigit)
            ? digits.ToUpperInvariant()
            : null;

    private static CertLifecycleException Unusable(string path, string cause, Exception? inner = null) =>
        new(new RenewalError(ErrorKind.Configuration, $"'{path}' cannot be used. {cause}"), inner);
}
