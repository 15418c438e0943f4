using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>Makes a certificate that was found in an output the lineage's current one, if its CA has nothing against it.</summary>
internal sealed class OutputTakeover(CertificateAdoption adoption, AdviceExecutor advice, TimeProvider time)
{
    /// <summary>For a lineage whose store has fallen behind its outputs.</summary>
    public async Task<Transition> TakeAsync(
        LineageRun run,
        IssuedCertificate found,
        CancellationToken cancellationToken
    )
    {
        var standing = await advice.AskAboutAsync(run, found, cancellationToken);
        if (standing == CaStanding.Revoked)
            return state => state.RefuseFoundCertificate(found.Thumbprint);

        return await StoreAsync(run, found, cancellationToken);
    }

    /// <summary>
    /// For a lineage that has no certificate to compare with. Only the CA's renewal information can show that the
    /// certificate is its own, and not a placeholder or a staging CA's.
    /// </summary>
    public async Task<bool> TryTakeAsFirstAsync(
        LineageRun run,
        IssuedCertificate found,
        CancellationToken cancellationToken
    )
    {
        var facts = CertificateFacts.Of(found, run.Snapshot.Request, jitter: 0);
        if (!OutputRule.CanServe(run.Snapshot, found, facts, time.GetUtcNow()))
            return false;
        if (await advice.AskAboutAsync(run, found, cancellationToken) != CaStanding.Good)
            return false;

        await run.CommitAsync(await StoreAsync(run, found, cancellationToken));
        return true;
    }

    private Task<Transition> StoreAsync(LineageRun run, IssuedCertificate found, CancellationToken cancellationToken)
    {
        var keyTypeIsChosen = run.Renewal.Definition.KeyType is not null;
        return adoption.StoreAsync(run, found, toReplace: false, keyTypeIsChosen, cancellationToken);
    }
}
