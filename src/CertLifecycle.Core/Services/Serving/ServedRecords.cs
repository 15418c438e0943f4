using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>What reading a certificate's record found.</summary>
/// <param name="Stored">Null if the record is gone or damaged.</param>
/// <param name="HasRenewal">Whether its renewal still exists. It is known only if the record is gone or damaged.</param>
/// <param name="IsActive">Whether it is still being renewed.</param>
internal sealed record ServedRecord(StoredCertificate? Stored, bool HasRenewal, bool IsActive);

/// <summary>Reads what the selector needs to know of the store's certificates. It only reads.</summary>
internal sealed class ServedRecords(
    CertificateRecords certificates,
    RenewalCatalog catalog,
    RenewalFiles files,
    RenewalStates states,
    RenewalWatch renewals
)
{
    public Task<IReadOnlyList<string>> ListAsync(CancellationToken cancellationToken) =>
        certificates.ListAsync(cancellationToken);

    /// <summary>Reports the records that this process writes, and the renewals that anybody changes.</summary>
    public IDisposable Subscribe(Action<string?> recordChanged, Action<string?> renewalChanged)
    {
        certificates.Written += recordChanged;
        return renewals.Subscribe(renewalChanged);
    }

    /// <inheritdoc cref="CertificateRecords.Watch" />
    public IDisposable? Watch(Action<string?> changed) => certificates.Watch(changed);

    public async Task<ServedRecord> ReadAsync(string name, bool isServed, CancellationToken cancellationToken)
    {
        var id = CertificateRecords.RenewalIdOf(name);
        var stored = RecordKey.IsValidName(name)
            ? (await certificates.ReadAsync(new RecordKey(Collections.Certificates, name), cancellationToken)).Value
            : null;
        if (stored is not null)
            return new ServedRecord(stored, HasRenewal: true, await IsActiveAsync(id, name, cancellationToken));

        var hasRenewal = isServed && await catalog.FindAsync(id, cancellationToken) is not null;
        return new ServedRecord(Stored: null, hasRenewal, IsActive: false);
    }

    private async Task<bool> IsActiveAsync(string id, string recordName, CancellationToken cancellationToken)
    {
        if (RenewalIds.Check(id) is not null)
            return false;

        try
        {
            var state = await states.FindAsync(id, cancellationToken);
            var isDropped =
                state?.Lineages.Any(lineage =>
                    lineage.Dropped && CertificateRecords.KeyFor(id, lineage.Name).Name == recordName
                ) == true;
            return !isDropped && await files.IsActiveAsync(state?.Id ?? id, cancellationToken);
        }
        catch (CertLifecycleException)
        {
            // A state that cannot be read is no reason not to serve the certificate.
            return true;
        }
    }
}
