namespace CertLifecycle;

/// <summary>
/// What the engine knows of the built-in issuer: that it is the default, and what hooks are told of it.
/// </summary>
internal interface IAcmeIssuer : ICertificateIssuer
{
    const string StepType = "acme";

    Uri Directory { get; }

    string? AccountEmail { get; }
}
