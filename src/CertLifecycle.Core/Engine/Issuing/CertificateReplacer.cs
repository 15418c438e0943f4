using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Puts a new certificate in the place of a lineage's current one.</summary>
internal sealed class CertificateReplacer(CertificateCache cache, EngineEnvironment environment, TimeProvider time)
{
    /// <summary>The old certificate goes to the cache if it was for other settings, which may come back.</summary>
    public async Task<Transition> ReplaceAsync(LineageRun run, CertificateRecord record, IssuedCertificate certificate)
    {
        var old = run.Stored;
        var accept = await run.StoreAsync(record with { PreviousFullChain = old?.Record.FullChain }, certificate);
        if (ReversalRule.IsReversal(run.State, record.Facts.Request))
        {
            accept = accept.Then(state =>
                state.CountReversal(
                    ReversalRule.Count(state, $"{environment.NodeName} {environment.ApplicationName}", time.GetUtcNow())
                )
            );
        }
        if (old is null || old.Record.Facts.Request.Matches(record.Facts.Request))
            return accept;

        // A key that lives on may be revoked as compromised while the old certificate waits in the cache.
        var keyLivesOn = old.Certificate.PublicKey.AsSpan().SequenceEqual(certificate.PublicKey);
        if (!keyLivesOn)
            await cache.OfferAsync(old.Record, run.Renewal.ReuseDays);
        return accept;
    }
}
