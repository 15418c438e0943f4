using CertLifecycle.Stores;

namespace CertLifecycle;

/// <summary>Where the PEM sink writes. A file with no path here, and no folder, is not written.</summary>
public sealed class PemOptions
{
    /// <summary>A folder for all four files under their usual names. A path below takes the place of that one file.</summary>
    public string? Folder { get; set; }

    /// <summary>The certificate alone: <c>cert.pem</c>.</summary>
    public string? CertificatePath { get; set; }

    /// <summary>The issuers alone: <c>chain.pem</c>.</summary>
    public string? ChainPath { get; set; }

    /// <summary>The certificate, then its issuers: <c>fullchain.pem</c>.</summary>
    public string? FullChainPath { get; set; }

    /// <summary>The private key in PKCS#8: <c>privkey.pem</c>. A new file is readable by its owner only.</summary>
    public string? KeyPath { get; set; }

    internal Step ToStep() => new Step(PemSink.Type)
        .With("folder", Folder).With("certificatePath", CertificatePath).With("chainPath", ChainPath).With("fullChainPath", FullChainPath).With("keyPath", KeyPath);
}
