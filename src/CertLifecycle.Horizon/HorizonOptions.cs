namespace CertLifecycle;

/// <summary>A Horizon server, and how to sign in there.</summary>
public class HorizonOptions
{
    /// <summary>
    /// The server, such as <c>https://horizon.example.com</c>. The default is the variable <c>HRZ_ENDPOINT</c>.
    /// </summary>
    public Uri? Endpoint { get; set; }

    /// <summary>The login of a local account. The default is the variable <c>HRZ_APIID</c>.</summary>
    public string? ApiId { get; set; }

    /// <summary>
    /// Its password: a literal, <c>env:NAME</c> or <c>file:PATH</c>. The default is the variable <c>HRZ_APIKEY</c>.
    /// </summary>
    public string? ApiKey { get; set; }

    /// <summary>
    /// A certificate to sign in with, in PEM or PKCS#12. It is read anew for each run, so it may be one that is being
    /// renewed.
    /// </summary>
    public string? ClientCertificateFile { get; set; }

    /// <summary>Its key in PEM, if that is another file.</summary>
    public string? ClientKeyFile { get; set; }

    /// <summary>
    /// The password of the PKCS#12 file or of the key: a literal, <c>env:NAME</c> or <c>file:PATH</c>.
    /// </summary>
    public string? ClientCertificatePassword { get; set; }

    /// <summary>
    /// A PEM file with the roots of the server's HTTPS. They replace the system's roots, for this server alone.
    /// </summary>
    public string? TrustedRootsFile { get; set; }

    /// <summary>How long one request may take. The default is 60 seconds.</summary>
    public TimeSpan? RequestTimeout { get; set; }

    internal IEnumerable<(string Name, string? Value)> Credentials =>
        [
            ("apiId", ApiId),
            ("apiKey", ApiKey),
            ("clientCertificateFile", ClientCertificateFile),
            ("clientKeyFile", ClientKeyFile),
            ("clientCertificatePassword", ClientCertificatePassword),
        ];

    internal IEnumerable<(string Name, string? Value)> Server =>
        [
            ("endpoint", Endpoint?.OriginalString),
            ("trustedRootsFile", TrustedRootsFile),
            ("requestTimeout", RequestTimeout?.ToString()),
        ];

    internal Step ToStep(string type)
    {
        var step = new Step(type);
        foreach (var (name, value) in Server.Concat(Credentials))
            step = step.With(name, value);

        return step;
    }
}
