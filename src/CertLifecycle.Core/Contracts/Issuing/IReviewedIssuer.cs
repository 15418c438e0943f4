namespace CertLifecycle;

/// <summary>
/// An issuer whose requests a person reviews. The engine spares that person: it withdraws a request that is no longer
/// wanted, and asks for no second certificate by itself after it has had to refuse one. Every call to the manager that
/// runs the renewal asks for news.
/// </summary>
public interface IReviewedIssuer : ICertificateIssuer
{
    /// <summary>Takes a request back, or throws. One that is over or never arrived counts as withdrawn.</summary>
    /// <param name="ticket">What the issuer last committed for it.</param>
    /// <param name="current">The renewal's current certificate, if it has one.</param>
    /// <param name="cancellationToken">Stops the attempt.</param>
    /// <returns>False if it is too late, because the certificate has been granted.</returns>
    Task<bool> WithdrawAsync(string ticket, IssuedCertificate? current, CancellationToken cancellationToken);
}
