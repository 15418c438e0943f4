using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>
/// Keeps recent certificates of cancelled or changed renewals. Each serves one renewal only, so a revocation always
/// reaches its user.
/// </summary>
internal sealed class CertificateCache(
    Records records,
    CertificateRecords certificates,
    Leases leases,
    TimeProvider time,
    ILogger<CertificateCache> logger
)
{
    public const string Lease = "cache";

    /// <summary>Keeps the certificate if it could still serve. It never throws.</summary>
    public async Task OfferAsync(CertificateRecord record, double reuseDays)
    {
        var until = Times.Min(record.Facts.ObtainedAt.AddDays(reuseDays), record.Facts.NotAfter);
        if (
            until <= time.GetUtcNow()
            || record.Facts
                is { RevokedAt: not null }
                    or { KeyDiscarded: true }
                    or { IsForeign: true }
                    or { KeyName: not null }
        )
        {
            return;
        }

        try
        {
            await using var lease = await leases.AcquireAsync(Lease, CancellationToken.None);
            await records.PutAsync(
                KeyFor(record.Facts.Request),
                new CachedCertificate(record, until),
                StoredJson.Default.CachedCertificate,
                CancellationToken.None
            );
        }
        catch (Exception exception)
        {
            logger.ChoreFailed("Caching a certificate", exception.Describe());
        }
    }

    public async Task<StoredCertificate?> FindAsync(IssueRequest request, CancellationToken cancellationToken) =>
        await records.ReadAsync(KeyFor(request), StoredJson.Default.CachedCertificate, cancellationToken)
            is ({ } cached, { } version)
        && cached.Until > time.GetUtcNow()
        && cached.Certificate.Facts.Request.Matches(request)
            ? await certificates.OpenAsync(cached.Certificate, version, cancellationToken)
            : null;

    public Task<bool> TryTakeAsync(StoredCertificate found, CancellationToken cancellationToken) =>
        records.Store.TryDeleteAsync(KeyFor(found.Record.Facts.Request), found.Version, cancellationToken);

    /// <summary>Removes what has had its time and, if one is named, a certificate that was revoked.</summary>
    public async Task PruneAsync(string? revokedThumbprint, CancellationToken cancellationToken)
    {
        foreach (
            var name in (await records.Store.ListAsync(Collections.Cache, cancellationToken)).Where(
                RecordKey.IsValidName
            )
        )
        {
            var key = new RecordKey(Collections.Cache, name);
            if (
                await records.ReadOrSetAsideAsync(key, StoredJson.Default.CachedCertificate, cancellationToken)
                    is (var cached, { } version)
                && (!(cached?.Until > time.GetUtcNow()) || cached.Certificate.Facts.Thumbprint == revokedThumbprint)
            )
            {
                await records.Store.TryDeleteAsync(key, version, cancellationToken);
            }
        }
    }

    private static RecordKey KeyFor(IssueRequest request) => new(Collections.Cache, request.GetHash());
}
