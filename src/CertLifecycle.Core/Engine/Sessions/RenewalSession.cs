using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Holds a renewal's lease, and is the only writer of its state and its certificate records. What it has not written,
/// nobody sees: <see cref="State"/> changes only after the store has taken the change.
/// </summary>
internal sealed class RenewalSession(
    string id,
    IAsyncDisposable lease,
    Read<RenewalState> stored,
    RenewalStates states,
    CertificateRecords certificates,
    Records records
) : IAsyncDisposable
{
    private bool _isDisposed;

    public string Id => id;

    /// <summary>The state as it is in the store, with its version. It has neither before the first commit.</summary>
    public Read<RenewalState> Stored { get; private set; } = stored;

    /// <summary>It is empty if none is stored, or that is damaged.</summary>
    public RenewalState State => Stored.Value ?? RenewalState.Empty;

    /// <summary>Applies a change, writes it, and only then publishes it. It cannot be cancelled.</summary>
    public async Task CommitAsync(Func<RenewalState, RenewalState> change)
    {
        // A step that has outlived its run must not write without the lease.
        ObjectDisposedException.ThrowIf(_isDisposed, this);

        var next = change(State);
        var version = await states.WriteAsync(id, next, Stored.Version);
        Stored = new Read<RenewalState>(next, version);
    }

    public async Task SetAsideDamagedStateAsync(CancellationToken cancellationToken)
    {
        if (!Stored.IsDamaged)
            return;

        await records.SetAsideAsync(RenewalStates.KeyFor(id), "it is damaged", cancellationToken);
        Stored = default;
    }

    /// <summary>Returns null if there is no record, or a damaged one, which it sets aside.</summary>
    public Task<StoredCertificate?> OpenCertificateAsync(string? lineage, CancellationToken cancellationToken) =>
        certificates.ReadOrSetAsideAsync(KeyOf(lineage), cancellationToken);

    /// <summary>Returns null if there is no record, or a damaged one, which it leaves alone.</summary>
    public async Task<IssuedCertificate?> FindCertificateAsync(string? lineage, CancellationToken cancellationToken) =>
        (await certificates.ReadAsync(KeyOf(lineage), cancellationToken)).Value?.Certificate;

    /// <summary>Returns the record with its key still encrypted, or null.</summary>
    public async Task<CertificateRecord?> FindCertificateRecordAsync(
        string? lineage,
        CancellationToken cancellationToken
    ) => (await records.ReadAsync(KeyOf(lineage), StoredJson.Default.CertificateRecord, cancellationToken)).Value;

    /// <summary>
    /// The record is written before the state that names it, so after a crash the record is the one that knows.
    /// </summary>
    public Task<StoredCertificate> StoreCertificateAsync(
        string? lineage,
        CertificateRecord record,
        IssuedCertificate certificate,
        StoredCertificate? replaced
    ) => certificates.WriteAsync(KeyOf(lineage), record, certificate, replaced);

    public ValueTask<string> GetStampAsync(StoredCertificate? certificate) =>
        certificates.ToStampAsync(certificate?.Version, CancellationToken.None);

    public Task DeleteCertificateAsync(string? lineage, CancellationToken cancellationToken) =>
        records.DeleteAsync(KeyOf(lineage), cancellationToken);

    /// <summary>Copies another renewal's certificate records as they are, over any that this one has.</summary>
    public async Task CopyCertificatesFromAsync(RenewalSession source, CancellationToken cancellationToken)
    {
        var store = records.Store;
        foreach (var lineage in source.State.Lineages)
        {
            if (await store.ReadAsync(source.KeyOf(lineage.Name), cancellationToken) is not { } certificate)
                continue;

            var target = KeyOf(lineage.Name);
            var replaced = await store.ReadAsync(target, cancellationToken);
            if (await store.TryWriteAsync(target, certificate.Content, replaced?.Version, cancellationToken) is null)
                throw records.Conflict(target);
        }
    }

    public Task DeleteFileAsync(CancellationToken cancellationToken) =>
        records.DeleteAsync(RenewalFiles.KeyFor(id), cancellationToken);

    /// <summary>
    /// Removes all that the engine keeps for the renewal. The state goes last, since it says what there is.
    /// </summary>
    public async Task DeleteAllAsync(CancellationToken cancellationToken)
    {
        // The record of a renewal that is not split may be there with no state to name it.
        foreach (var lineage in State.Lineages.Select(lineage => lineage.Name).Union([null]))
            await DeleteCertificateAsync(lineage, cancellationToken);

        await records.DeleteAsync(NoticeRecords.KeyFor(id), cancellationToken);
        await records.DeleteAsync(RenewalStates.KeyFor(id), cancellationToken);
        Stored = default;
    }

    public ValueTask DisposeAsync()
    {
        _isDisposed = true;
        return lease.DisposeAsync();
    }

    private RecordKey KeyOf(string? lineage) => CertificateRecords.KeyFor(id, lineage);
}
