namespace CertLifecycle;

/// <summary>
/// What a host calls. It is safe to use from many threads, beside the background service and beside other processes on
/// the same store. Runs return their failures as results; the other calls throw <see cref="CertLifecycleException"/>.
/// </summary>
public interface ICertificateManager
{
    /// <summary>Does whatever is due for every renewal: issue, collect, deliver. One renewal's failure never stops another.</summary>
    /// <returns>One result for each renewal, in the order of their ids.</returns>
    Task<IReadOnlyList<RenewalResult>> RenewDueAsync(CancellationToken cancellationToken = default);

    /// <summary>Does whatever is due for one renewal, or forces it.</summary>
    Task<RenewalResult> RenewAsync(string id, RenewOptions? options = null, CancellationToken cancellationToken = default);

    /// <summary>Returns where every renewal stands, in the order of their ids.</summary>
    Task<IReadOnlyList<RenewalStatus>> ListAsync(CancellationToken cancellationToken = default);

    /// <summary>Returns where a renewal stands, or null if there is none with that id.</summary>
    Task<RenewalStatus?> GetAsync(string id, CancellationToken cancellationToken = default);

    /// <summary>Returns a renewal's current certificate with its key, or null if it has none.</summary>
    Task<IssuedCertificate?> GetCertificateAsync(string id, CancellationToken cancellationToken = default);

    /// <summary>Revokes a renewal's current certificate and runs its hooks for that event. The renewal is then due.</summary>
    Task<RenewalResult> RevokeAsync(string id, RevokeOptions? options = null, CancellationToken cancellationToken = default);

    /// <summary>Makes a new encryption key and encrypts every secret in the store under it. It is safe to repeat after a failure.</summary>
    Task RotateEncryptionKeyAsync(CancellationToken cancellationToken = default);
}

/// <summary>How to run a renewal.</summary>
public sealed record RenewOptions
{
    /// <summary>Whether to renew although nothing is due, ignoring any back-off.</summary>
    public bool Force { get; init; }
}
