namespace CertLifecycle;

/// <summary>
/// What a host calls. It is safe to use from many threads, beside the background service and beside other processes on
/// the same store. Runs return their failures as results; the other calls throw <see cref="CertLifecycleException"/>.
/// </summary>
public interface ICertificateManager
{
    /// <summary>
    /// Does whatever is due for every renewal: issue, collect, deliver. One renewal's failure never stops another.
    /// </summary>
    /// <returns>One result for each renewal, in the order of their ids.</returns>
    Task<IReadOnlyList<RenewalResult>> RenewDueAsync(CancellationToken cancellationToken = default);

    /// <summary>
    /// Does whatever is due for one renewal, or forces or rehearses it. It never changes the renewal's settings.
    /// </summary>
    Task<RenewalResult> RenewAsync(
        string id,
        RenewOptions? options = null,
        CancellationToken cancellationToken = default
    );

    /// <summary>Does the same for the renewals that a filter selects, or for all if it is null.</summary>
    Task<IReadOnlyList<RenewalResult>> RenewManyAsync(
        RenewalFilter? filter,
        RenewOptions? options = null,
        CancellationToken cancellationToken = default
    );

    /// <summary>Returns where the selected renewals stand, by default all, in the order of their ids.</summary>
    Task<IReadOnlyList<RenewalStatus>> ListAsync(
        RenewalFilter? filter = null,
        CancellationToken cancellationToken = default
    );

    /// <summary>
    /// Returns a page of all certificates, the worst first. It answers from memory, and stays quick with very many.
    /// </summary>
    Task<CertificatePage> SearchAsync(CertificateQuery? query = null, CancellationToken cancellationToken = default);

    /// <summary>Returns where a renewal stands, or null if there is none with that id.</summary>
    Task<RenewalStatus?> GetAsync(string id, CancellationToken cancellationToken = default);

    /// <summary>
    /// Returns a renewal's current certificate, with its key if that is kept, or null if it has none.
    /// For a split renewal, <paramref name="orderName"/> says which.
    /// </summary>
    Task<IssuedCertificate?> GetCertificateAsync(
        string id,
        string? orderName = null,
        CancellationToken cancellationToken = default
    );

    /// <summary>
    /// Stores a renewal, which the background service or the next run then issues. It replaces the renewal with its id
    /// or, if it has no id, the one with its friendly name; the history and the certificate stay, and the sinks and
    /// hooks run again. A request that was declined is made again. Its step types must be registered.
    /// </summary>
    Task<RenewalStatus> CreateAsync(RenewalDefinition definition, CancellationToken cancellationToken = default);

    /// <summary>
    /// Changes a renewal's definition, whole or in one step. <paramref name="edit"/> is called again if somebody else
    /// changes it meanwhile. A renewal that an application defines in code or configuration is changed there, and
    /// refused here.
    /// </summary>
    Task<RenewalStatus> EditAsync(
        string id,
        Func<RenewalDefinition, RenewalDefinition> edit,
        CancellationToken cancellationToken = default
    );

    /// <summary>Returns the requests that are with a CA, in the order of their renewals' ids.</summary>
    Task<IReadOnlyList<PendingRequest>> ListPendingAsync(CancellationToken cancellationToken = default);

    /// <summary>
    /// Withdraws a renewal's pending requests, and returns how many there were. They are not made again until the
    /// renewal is forced.
    /// </summary>
    Task<int> CancelPendingAsync(string id, CancellationToken cancellationToken = default);

    /// <summary>Stops renewing and delivering until <see cref="ResumeAsync"/>.</summary>
    Task PauseAsync(string id, CancellationToken cancellationToken = default);

    /// <summary>Lets a paused renewal run again. An import whose definition is still not valid is refused.</summary>
    Task ResumeAsync(string id, CancellationToken cancellationToken = default);

    /// <summary>
    /// Removes a renewal from the store, and withdraws a request that is under review. Its certificates stay installed
    /// and valid.
    /// </summary>
    Task CancelAsync(string id, CancellationToken cancellationToken = default);

    /// <summary>
    /// Revokes a renewal's current certificates and runs its hooks for that event. The renewal is then due, with a new
    /// key; for <see cref="RevocationReason.CessationOfOperation"/> it is paused instead.
    /// </summary>
    Task<RenewalResult> RevokeAsync(
        string id,
        RevokeOptions? options = null,
        CancellationToken cancellationToken = default
    );

    /// <summary>
    /// Like <see cref="CreateAsync"/>, with a certificate that was issued elsewhere as the current one, so that nothing
    /// is ordered until it is due. The names and the key type come from the certificate unless the definition has its
    /// own.
    /// </summary>
    Task<RenewalStatus> AdoptAsync(
        RenewalDefinition definition,
        ExistingCertificate existing,
        CancellationToken cancellationToken = default
    );

    /// <summary>
    /// Stores another client's renewal, unless it has been imported before. Nothing is ordered, written or run until it
    /// is due. With <paramref name="dryRun"/> it only says what it would do.
    /// </summary>
    Task<ImportResult> ImportAsync(
        ImportedRenewal renewal,
        bool dryRun = false,
        CancellationToken cancellationToken = default
    );

    /// <summary>
    /// Gives such a certificate to a renewal that exists, for example in code. It has no effect if the renewal has a
    /// newer one.
    /// </summary>
    Task<RenewalStatus> AdoptIntoAsync(
        string id,
        ExistingCertificate existing,
        CancellationToken cancellationToken = default
    );

    /// <summary>
    /// Like <see cref="AdoptAsync"/>, but needs no key, and replaces the certificate now or, if the definition has a
    /// renewal interval, once that is reached. After a failure the renewal stays due.
    /// </summary>
    Task<RenewalResult> RenewCertificateAsync(
        RenewalDefinition definition,
        ExistingCertificate existing,
        RenewOptions? options = null,
        CancellationToken cancellationToken = default
    );

    /// <summary>
    /// Revokes any certificate, or throws. If a renewal has it, that renewal goes on as after
    /// <see cref="RevokeAsync"/>. The default <paramref name="issuer"/> is that renewal's, or else the CA of the
    /// options.
    /// </summary>
    Task RevokeCertificateAsync(
        IssuedCertificate certificate,
        RevokeOptions? options = null,
        Step? issuer = null,
        CancellationToken cancellationToken = default
    );

    /// <summary>
    /// Copies all of another store, which nothing may be using, into this one, and protects its keys as this one's are.
    /// The source is not changed. It is safe to repeat. If this store has other content for one of the source's
    /// renewals or accounts, nothing is copied.
    /// </summary>
    /// <returns>How many records it wrote.</returns>
    Task<int> CopyStoreAsync(IRenewalStore source, CancellationToken cancellationToken = default);

    /// <summary>
    /// Makes a new encryption key and encrypts every secret in the store under it. It is safe to repeat after a
    /// failure.
    /// </summary>
    Task RotateEncryptionKeyAsync(CancellationToken cancellationToken = default);

    /// <summary>
    /// Lists the outputs that a definition would share with other renewals that are being renewed. It stores nothing.
    /// Those that the stored renewal with its id has already are left out.
    /// </summary>
    Task<IReadOnlyList<OutputClash>> FindOutputClashesAsync(
        RenewalDefinition definition,
        CancellationToken cancellationToken = default
    ) => Task.FromResult<IReadOnlyList<OutputClash>>([]);

    /// <summary>
    /// Describes each setting of a definition that no step reads, which is most often a typing mistake. It stores nothing.
    /// </summary>
    Task<IReadOnlyList<string>> FindUnknownSettingsAsync(
        RenewalDefinition definition,
        CancellationToken cancellationToken = default
    ) => Task.FromResult<IReadOnlyList<string>>([]);
}
