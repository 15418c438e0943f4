using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>
/// The transitions that an issuance has gathered and that are not committed yet. They are written together, so that a
/// crash cannot come between the end of a request and the failure that explains it.
/// </summary>
internal sealed class StagedChange(LineageRun run)
{
    public Transition Transition { get; private set; } = Transitions.None;

    /// <summary>The lineage as it will be once the change is committed.</summary>
    public LineageSnapshot Snapshot
    {
        get
        {
            var committed = run.Snapshot;
            return committed with { State = Transition(committed.State) };
        }
    }

    public LineageState State => Transition(run.State);

    public void Add(Transition transition) => Transition = Transition.Then(transition);

    /// <summary>
    /// Commits all that is staged, and one more transition. If the write fails, that one is not kept.
    /// </summary>
    public async Task CommitWithAsync(Transition transition)
    {
        await run.CommitAsync(Transition.Then(transition));
        Transition = Transitions.None;
    }
}
