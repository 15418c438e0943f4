using System.Net;
using CertLifecycle.Validation;

namespace CertLifecycle;

/// <summary>
/// Adds the built-in validators. With several, TLS-ALPN is tried first, then HTTP, then DNS, among those that the CA
/// offers.
/// </summary>
public static class ValidatorExtensions
{
    /// <summary>Answers http-01 on a listener that is open only while needed.</summary>
    /// <param name="certificate">The certificate.</param>
    /// <param name="endPoint">
    /// Where the CA's requests to port 80 arrive. The default is port 80; a wildcard address takes IPv4 and IPv6.
    /// </param>
    public static CertificateBuilder ValidateWithHttp(this CertificateBuilder certificate, IPEndPoint? endPoint = null)
    {
        ArgumentNullException.ThrowIfNull(certificate);
        return certificate.AddValidator<HttpListenerValidator>(
            ListenSettings.ToStep(HttpListenerValidator.Type, endPoint)
        );
    }

    /// <summary>Answers tls-alpn-01 on a listener that is open only while needed.</summary>
    /// <param name="certificate">The certificate.</param>
    /// <param name="endPoint">
    /// Where the CA's connections to port 443 arrive. The default is port 443; a wildcard address takes IPv4 and IPv6.
    /// </param>
    public static CertificateBuilder ValidateWithTlsAlpn(
        this CertificateBuilder certificate,
        IPEndPoint? endPoint = null
    )
    {
        ArgumentNullException.ThrowIfNull(certificate);
        return certificate.AddValidator<TlsAlpnValidator>(ListenSettings.ToStep(TlsAlpnValidator.Type, endPoint));
    }

    /// <summary>
    /// Has the application's own web server answer, on any machine that shares the store. That takes
    /// <c>AddAutomaticHttps</c>, or <see cref="IChallengeAnswers"/>.
    /// </summary>
    /// <param name="certificate">The certificate.</param>
    /// <param name="challengeType"><see cref="Challenge.Http01"/> or <see cref="Challenge.TlsAlpn01"/>.</param>
    public static CertificateBuilder ValidateInApplication(
        this CertificateBuilder certificate,
        string challengeType = Challenge.Http01
    )
    {
        ArgumentNullException.ThrowIfNull(certificate);
        return certificate.AddValidator<ApplicationValidator>(
            new Step(ApplicationValidator.Type).With("challenge", challengeType)
        );
    }

    /// <summary>
    /// Answers http-01 with a file under <c>.well-known/acme-challenge</c> in another web server's folder.
    /// </summary>
    /// <param name="certificate">The certificate.</param>
    /// <param name="path">The folder that the server serves for these names. It must exist.</param>
    /// <param name="webConfig">
    /// Whether to put a <c>web.config</c> beside the file, so that IIS serves it. One that exists is left alone.
    /// </param>
    /// <param name="warmUpUrl">Where this machine reaches the server, if not under the certificate's names.</param>
    public static CertificateBuilder ValidateWithWebRoot(
        this CertificateBuilder certificate,
        string path,
        bool webConfig = false,
        Uri? warmUpUrl = null
    )
    {
        ArgumentNullException.ThrowIfNull(certificate);
        return certificate.AddValidator<WebRootValidator>(
            new Step(WebRootValidator.Type)
                .With("path", path)
                .With("webConfig", webConfig ? true : null)
                .With("warmUpUrl", warmUpUrl?.OriginalString)
        );
    }
}
