using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Watches for the revocation of certificates whose renewal has no file, or one that cannot be run. They may still be
/// served from the store.
/// </summary>
internal sealed class UnattendedCertificates(
    RenewalStates states,
    RenewalSessions sessions,
    RenewalRuns runs,
    LineageObserver observer,
    LineageReconciler reconciler,
    DefinitionBinder binder,
    TimeProvider time
)
{
    public async Task WatchAsync(string id, CancellationToken cancellationToken)
    {
        if (
            RenewalIds.Check(id) is not null
            || await states.FindAsync(id, cancellationToken) is not { } state
            || !state.Lineages.Any(IsDue)
        )
        {
            return;
        }

        using var scope = runs.OpenScope(id, new RenewOptions(), cancellationToken);
        await using var session = await sessions.TryOpenAsync(id, cancellationToken);
        foreach (var lineage in session?.State.Lineages.Where(IsDue) ?? [])
        {
            if (await session!.FindCertificateRecordAsync(lineage.Name, cancellationToken) is not { } record)
                continue;

            var renewal = binder.BindIssuerOnly(session.State.Id ?? id, record);
            var snapshot = new RenewalSnapshot
            {
                Renewal = renewal,
                State = session.State,
                Lineages = [],
                Dropped = [observer.Watch(renewal, lineage)],
            };
            var run = new RenewalRun(session, scope, snapshot, file: null);
            foreach (var opened in await runs.OpenAsync(run, snapshot.Dropped, cancellationToken))
                await reconciler.ReconcileAsync(opened, new RunProgress(), cancellationToken);
        }
    }

    private bool IsDue(LineageState lineage)
    {
        var now = time.GetUtcNow();
        return lineage.Certificate?.IsGoodAt(now) == true && StoredTimes.GetPollTime(lineage.AskCaAt, now) <= now;
    }
}
