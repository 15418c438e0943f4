namespace CertLifecycle;

/// <summary>
/// What the engine knows of the built-in issuer: that it is the default, and what hooks are told of it.
/// </summary>
internal interface IAcmeIssuer : ICertificateIssuer
{
    const string StepType = "acme";

    Uri Directory { get; }

    string? AccountEmail { get; }

    /// <summary>Whether another issuer's identity names the same CA, whatever it asks that for.</summary>
    bool HasCaOf(string identity);

    /// <summary>Whether a certificate is known to be this CA's by its issuer's name.</summary>
    bool HasIssued(IssuedCertificate certificate);
}
