using System.Globalization;

namespace CertLifecycle.Stores;

/// <summary>Loads one certificate, with its key and chain, from files or from a Windows store.</summary>
internal sealed class ExistingCertificateLoader(CertificateReadOptions options, CancellationToken cancellationToken)
{
    private const int MaxPathLength = 4096;
    private const int ThumbprintLength = 40;
    private const int MaxPastedThumbprintLength = 200;

    // The files that have been read, except those that also hold other keys or entries.
    private readonly List<string> _files = [];

    public async Task<ExistingCertificate> LoadAsync(string source)
    {
        string?[] texts = [options.Password, options.KeyPassword, options.Alias];
        if (texts.Any(text => text?.Length > Passwords.MaxLength))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"A password or the alias has over {Passwords.MaxLength} characters."
            );
        }

        var main = await ReadSourceAsync(source);
        if (main.Certificates.Count == 0)
            throw Unusable(source, DescribeMissing(main, "certificate"));

        var keys = string.IsNullOrEmpty(options.KeyPath) ? main.Keys : await ReadKeysAsync(options.KeyPath);
        var issuers = string.IsNullOrEmpty(options.ChainPath) ? [] : await ReadIssuersAsync(options.ChainPath);
        try
        {
            var certificate = FileContents.Guard(() =>
                CertificateAssembler.Assemble(main, keys, issuers, options.KeyPath)
            );
            return new ExistingCertificate(certificate) { Files = [.. _files.Distinct()] };
        }
        catch (FormatException exception)
        {
            throw Unusable(source, exception.Message, exception.InnerException);
        }
    }

    private static string DescribeMissing(FileContents contents, string wanted)
    {
        if (contents.Kinds.Contains(DerKind.SigningRequest))
        {
            var remedy =
                wanted == "certificate" ? "the certificate that the CA issued for it" : "the key that it was made with";
            return $"It holds a signing request (CSR), not a {wanted}. Give {remedy}.";
        }

        if (contents.Keys.Count > 0)
            return "It holds a private key and no certificate. Give the certificate's file, and this one as KeyPath.";
        if (contents.Certificates.Count > 0)
            return "It holds a certificate and no private key. Give the key's file.";
        if (contents.Kinds.Contains(DerKind.PublicKey))
            return $"It holds a public key, not a {wanted}.";

        return $"It holds no {wanted} in PEM, DER, PKCS#7, PKCS#12 or JKS.";
    }

    private static string? AsThumbprint(string source)
    {
        if (source.Length > MaxPastedThumbprintLength || File.Exists(source))
            return null;

        var digits = string.Concat(source.Where(c => !IsIgnoredInThumbprint(c)));
        return digits.Length == ThumbprintLength && digits.All(char.IsAsciiHexDigit) ? digits.ToUpperInvariant() : null;
    }

    // The certificate dialog of Windows puts an invisible mark in front of what is copied from it, which some consoles
    // turn into '?'.
    private static bool IsIgnoredInThumbprint(char c) =>
        c is ':' or '-' or '?' || char.IsWhiteSpace(c) || char.GetUnicodeCategory(c) == UnicodeCategory.Format;

    private static CertLifecycleException Unusable(string path, string cause, Exception? inner = null) =>
        new(new RenewalError(ErrorKind.Configuration, $"'{path}' cannot be used. {cause}"), inner);

    private async Task<FileContents> ReadSourceAsync(string source)
    {
        if (AsThumbprint(source) is not { } thumbprint)
            return await ReadFileAsync(source, "the certificate", options);
        if (OperatingSystem.IsWindows())
            return WindowsStores.Read(thumbprint);

        throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"There is no file '{Text.Excerpt(source, 80)}', "
                + $"and the thumbprint {thumbprint} can be looked up only on Windows. Name a file."
        );
    }

    private async Task<List<FoundKey>> ReadKeysAsync(string path)
    {
        var contents = await ReadFileAsync(path, "the key", options);
        if (contents.Keys.Count == 0)
            throw Unusable(path, DescribeMissing(contents, "private key"));

        return contents.Keys;
    }

    private async Task<List<byte[]>> ReadIssuersAsync(string path)
    {
        var withoutAlias = new CertificateReadOptions
        {
            Password = options.Password,
            KeyPassword = options.KeyPassword,
        };
        var contents = await ReadFileAsync(path, "the chain", withoutAlias);
        if (contents.Certificates.Count == 0)
            throw Unusable(path, DescribeMissing(contents, "certificate"));

        return contents.Certificates;
    }

    private async Task<FileContents> ReadFileAsync(string path, string purpose, CertificateReadOptions fileOptions)
    {
        if (string.IsNullOrWhiteSpace(path) || path.Length > MaxPathLength || path.Any(char.IsControl))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The path of {purpose} is empty, has over {MaxPathLength} characters, or has a line break. "
                    + "Name a file, not its content."
            );
        }

        try
        {
            var bytes = await TextFile.ReadBytesAsync(path, FileContents.MaxFileSize, purpose, cancellationToken);
            var contents = FileContents.Parse(bytes, fileOptions, cancellationToken);
            if (!contents.HasOtherEntries)
                _files.Add(Path.GetFullPath(path));

            return contents;
        }
        catch (FormatException exception)
        {
            throw Unusable(path, exception.Message, exception.InnerException);
        }
    }
}
