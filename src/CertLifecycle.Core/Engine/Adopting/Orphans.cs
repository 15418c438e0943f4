using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Looks after the state and certificates of renewals whose file is gone. A new renewal that wants the same takes them
/// over, which is how a renamed one keeps its certificate. The rest is removed once it has expired.
/// </summary>
internal sealed class Orphans(
    IRenewalStore store,
    RenewalStates states,
    RenewalSessions sessions,
    TimeProvider time,
    ILogger<Orphans> logger
)
{
    private static readonly TimeSpan RequestLifetime = TimeSpan.FromDays(90);

    // Remembered, or each of many new renewals would list the whole store.
    private volatile List<string>? _names;

    public void Invalidate() => _names = null;

    /// <summary>Does nothing for a renewal that has a state of its own.</summary>
    public async Task<bool> TryTakeOverAsync(RenewalRun run, CancellationToken cancellationToken)
    {
        if (run.Session.Stored.Version is not null)
            return false;

        // A file with a history and no state has just been renamed, so the remembered list cannot have its orphan.
        var remembered = run.File.HasHistory ? null : _names;
        foreach (var name in remembered ?? await ListAsync(cancellationToken))
        {
            if (!await SuitsAsync(name, await states.FindAsync(name, cancellationToken)))
                continue;

            await using var orphan = await sessions.OpenAsync(name, cancellationToken);
            if (!await SuitsAsync(name, orphan.Stored.Value))
                continue;

            await MoveAsync(orphan, run, cancellationToken);
            return true;
        }

        return false;

        async Task<bool> SuitsAsync(string name, RenewalState? state) =>
            state is not null
            && HasWantedLineage(state, run.GetSnapshot())
            && await IsFileGoneAsync(name, state, cancellationToken);
    }

    public async Task PruneAsync(CancellationToken cancellationToken)
    {
        foreach (var name in await ListAsync(cancellationToken))
        {
            await using var orphan = await sessions.OpenAsync(name, cancellationToken);
            if (
                orphan.Stored.Value is { } state
                && state.Lineages.All(IsWorthless)
                && await IsFileGoneAsync(name, state, cancellationToken)
            )
            {
                await orphan.DeleteAllAsync(cancellationToken);
            }
        }
    }

    private static bool HasWantedLineage(RenewalState orphan, RenewalSnapshot renewal) =>
        renewal.Lineages.Any(wanted =>
        {
            var old = orphan.Find(wanted.Name);
            return (old?.Certificate?.Request ?? old?.Pending?.Request) is { } request && wanted.IsWanted(request);
        });

    private bool IsWorthless(LineageState lineage)
    {
        var now = time.GetUtcNow();
        if (lineage.Certificate is { } certificate)
            return certificate.NotAfter < now;

        return lineage.Pending is not { Since: { } since } || since + RequestLifetime < now;
    }

    public async Task<List<string>> ListAsync(CancellationToken cancellationToken)
    {
        var withState = await store.ListAsync(Collections.State, cancellationToken);
        var withFile = await store.ListAsync(RecordKey.Renewals, cancellationToken);
        var names = withState.Where(RecordKey.IsValidName).Except(withFile, StringComparer.OrdinalIgnoreCase).ToList();
        _names = names;
        return names;
    }

    private async Task<bool> IsFileGoneAsync(string name, RenewalState state, CancellationToken cancellationToken) =>
        await store.ReadAsync(RenewalFiles.KeyFor(state.Id ?? name), cancellationToken) is null;

    private async Task MoveAsync(RenewalSession orphan, RenewalRun run, CancellationToken cancellationToken)
    {
        await run.Session.CopyCertificatesFromAsync(orphan, cancellationToken);

        // With no history it is not the old file renamed but a new one, and a new renewal runs all its steps.
        var state = run.File.HasHistory ? orphan.State : orphan.State.RepeatDeliveries();
        logger.Adopted(run.Id, state.Id ?? orphan.Id);
        await run.Session.CommitAsync(_ => state.Rename(run.Id));
        await orphan.DeleteAllAsync(CancellationToken.None);
    }
}
