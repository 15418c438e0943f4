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
        if (until <= time.GetUtcNow() || !IsReusable(record.Facts))
            return;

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

    public async Task<StoredCertificate?> FindAsync(IssueRequest request, CancellationToken cancellationToken)
    {
        var (cached, version) = await records.ReadAsync(
            KeyFor(request),
            StoredJson.Default.CachedCertificate,
            cancellationToken
        );
        if (cached is null || version is null)
            return null;
        if (cached.Until <= time.GetUtcNow() || !cached.Certificate.Facts.Request.Matches(request))
            return null;

        return await certificates.OpenAsync(cached.Certificate, version, cancellationToken);
    }

    public Task<bool> TryTakeAsync(StoredCertificate found, CancellationToken cancellationToken) =>
        records.Store.TryDeleteAsync(KeyFor(found.Record.Facts.Request), found.Version, cancellationToken);

    /// <summary>Removes the entries that have expired and, if one is named, a certificate that was revoked.</summary>
    public async Task PruneAsync(string? revokedThumbprint, CancellationToken cancellationToken)
    {
        foreach (var key in await records.ListKeysAsync(Collections.Cache, cancellationToken))
        {
            var (cached, version) = await records.ReadOrSetAsideAsync(
                key,
                StoredJson.Default.CachedCertificate,
                cancellationToken
            );
            if (version is null)
                continue;

            var isUsable =
                cached is not null
                && cached.Until > time.GetUtcNow()
                && cached.Certificate.Facts.Thumbprint != revokedThumbprint;
            if (!isUsable)
                await records.Store.TryDeleteAsync(key, version, cancellationToken);
        }
    }

    private static bool IsReusable(CertificateFacts facts) =>
        facts is { RevokedAt: null, KeyCompromised: false, KeyDiscarded: false, IsForeign: false, KeyName: null };

    private static RecordKey KeyFor(IssueRequest request) => new(Collections.Cache, request.GetHash());
}
