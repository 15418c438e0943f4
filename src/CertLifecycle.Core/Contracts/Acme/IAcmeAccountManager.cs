namespace CertLifecycle;

/// <summary>
/// Works on ACME accounts. The engine needs none of this: it creates an account when a renewal first needs it.
/// Each method takes what differs from <see cref="CertLifecycleOptions.Acme"/>, as
/// <see cref="CertificateBuilder.UseAcme"/> does, and throws <see cref="CertLifecycleException"/> if the CA refuses.
/// </summary>
public interface IAcmeAccountManager
{
    /// <summary>Returns the account, and creates it at the CA if there is none yet.</summary>
    Task<AcmeAccount> GetOrCreateAsync(
        Action<AcmeOptions>? configure = null,
        CancellationToken cancellationToken = default
    );

    /// <summary>
    /// Gives the account a new key. Its URL stays, and an interruption at any point leaves it usable.
    /// </summary>
    Task<AcmeAccount> RollOverKeyAsync(
        Action<AcmeOptions>? configure = null,
        CancellationToken cancellationToken = default
    );

    /// <summary>
    /// Stores another client's account key, in PEM, without asking any CA. It is used when an account for that address
    /// is first needed at a CA.
    /// </summary>
    /// <returns>False if the store has that key already.</returns>
    Task<bool> ImportKeyAsync(string email, string privateKeyPem, CancellationToken cancellationToken = default);
}

/// <summary>An account at an ACME certificate authority.</summary>
/// <param name="Url">The account's URL, as a CAA record's <c>accounturi</c> names it.</param>
/// <param name="KeyThumbprint">The RFC 7638 thumbprint of its key, in base64url.</param>
public sealed record AcmeAccount(Uri Url, string KeyThumbprint);
