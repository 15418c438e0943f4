using CertLifecycle.Stores;

namespace CertLifecycle;

/// <summary>Where the PEM sink writes. A file with no path here, and no folder, is not written.</summary>
public sealed class PemOptions : FileSinkOptions
{
    /// <summary>
    /// A folder for the next four files under their usual names. A path below takes the place of that one file.
    /// </summary>
    public string? Folder { get; set; }

    /// <summary>The certificate alone: <c>cert.pem</c>.</summary>
    public string? CertificatePath { get; set; }

    /// <summary>The issuers alone: <c>chain.pem</c>.</summary>
    public string? ChainPath { get; set; }

    /// <summary>The certificate, then its issuers: <c>fullchain.pem</c>.</summary>
    public string? FullChainPath { get; set; }

    /// <summary>The private key in PKCS#8: <c>privkey.pem</c>.</summary>
    public string? KeyPath { get; set; }

    /// <summary>The certificate, its issuers and the key in one file, as HAProxy wants it.</summary>
    public string? CombinedPath { get; set; }

    /// <summary>
    /// Encrypts the key in both of its files. It is a secret: a literal, <c>env:NAME</c> or <c>file:PATH</c>.
    /// </summary>
    public string? KeyPassword { get; set; }

    /// <summary>The mode of the files with the key.</summary>
    public UnixFileMode? KeyMode { get; set; }

    internal Step ToStep() =>
        ToStep(PemSink.Type)
            .With("folder", Folder)
            .With("certificatePath", CertificatePath)
            .With("chainPath", ChainPath)
            .With("fullChainPath", FullChainPath)
            .With("keyPath", KeyPath)
            .With("combinedPath", CombinedPath)
            .With("keyPassword", KeyPassword)
            .With("keyMode", Octal(KeyMode));
}
