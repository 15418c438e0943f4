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
}
