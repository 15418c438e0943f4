using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle;

/// <summary>
/// The answers that <see cref="ValidatorExtensions.ValidateInApplication"/> has put into the store, on whichever
/// machine. A web server looks them up when the CA comes. CertLifecycle.AspNetCore does that for Kestrel.
/// </summary>
public interface IChallengeAnswers
{
    /// <summary>
    /// Returns the body for <c>/.well-known/acme-challenge/</c> and this token, or null if there is none.
    /// </summary>
    Task<string?> FindHttpAnswerAsync(string token, CancellationToken cancellationToken = default);

    /// <summary>
    /// Makes the certificate for a handshake that offers <c>acme-tls/1</c>, or returns null if there is no challenge
    /// for that name. The caller disposes it.
    /// </summary>
    Task<X509Certificate2?> CreateTlsAlpnCertificateAsync(
        string serverName,
        CancellationToken cancellationToken = default
    );
}
