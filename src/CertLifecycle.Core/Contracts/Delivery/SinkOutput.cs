namespace CertLifecycle;

/// <summary>One thing that a sink has written.</summary>
/// <param name="Kind">What it is: one of the constants here, or a word of the sink's own.</param>
/// <param name="Location">Where it is: for a file, its absolute path.</param>
/// <param name="Fingerprint">Lets the sink recognize it later, such as a hash. It is stored in clear.</param>
public sealed record SinkOutput(string Kind, string Location, string? Fingerprint = null)
{
    /// <summary>A PEM file with the certificate alone.</summary>
    public const string PemCertificate = "pem-certificate";

    /// <summary>A PEM file with the issuers alone.</summary>
    public const string PemChain = "pem-chain";

    /// <summary>A PEM file with the certificate and then its issuers.</summary>
    public const string PemFullChain = "pem-fullchain";

    /// <summary>A PEM file with the unencrypted key.</summary>
    public const string PemKey = "pem-key";

    /// <summary>A PEM file with the encrypted key.</summary>
    public const string PemEncryptedKey = "pem-encrypted-key";

    /// <summary>A PEM file with the certificate, its issuers and then the key.</summary>
    public const string PemCombined = "pem-combined";

    /// <summary>A PKCS#12 file.</summary>
    public const string Pkcs12 = "pkcs12";

    /// <summary>A PKCS#12 file that is named after one of the certificate's hosts.</summary>
    public const string Pkcs12PerHost = "pkcs12-per-host";

    /// <summary>An entry of a Java keystore.</summary>
    public const string Jks = "jks";

    /// <summary>An entry of a Windows store, such as <c>LocalMachine\MY</c>.</summary>
    public const string WindowsStore = "windows-store";

    /// <summary>Which entry, where the location has room for several: an alias, or a thumbprint.</summary>
    public string? Entry { get; init; }

    internal string Place => Entry is null ? Location : $"{Location}#{Entry}";
}

/// <summary>Who wrote what a sink finds at a place.</summary>
public enum OutputOrigin
{
    /// <summary>This renewal is not known to have written there.</summary>
    Unknown,

    /// <summary>
    /// The place is this renewal's, and its content has changed since, or came with an adopted certificate.
    /// </summary>
    Changed,

    /// <summary>This renewal wrote exactly that.</summary>
    Unchanged,
}
