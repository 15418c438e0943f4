using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Storage;
using CertLifecycle.Validation;

namespace CertLifecycle.Services;

/// <summary>Removes the keys, certificates, audit rows and other records that nothing will use again.</summary>
internal sealed class Pruning(
    CertificateCache cache,
    Leftovers leftovers,
    NodeRegistry nodes,
    HookAudit audit,
    ChallengeAnswers challenges,
    RepeatFilter repeats
)
{
    public async Task RunAsync(CancellationToken cancellationToken)
    {
        repeats.Prune();
        await cache.PruneAsync(revokedThumbprint: null, cancellationToken);
        await audit.PruneAsync(cancellationToken);
        await challenges.PruneAsync(cancellationToken);
        await nodes.PruneAsync(cancellationToken);
        await leftovers.TendAsync(cancellationToken);
    }
}
