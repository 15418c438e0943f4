using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>A session together with what has been observed under its lease.</summary>
internal sealed class RenewalRun(RenewalSession session, RunScope scope, Observation observation)
{
    private RenewalSnapshot _observed = observation.Snapshot;

    public string Id => _observed.Id;

    public RenewalSession Session => session;

    public RunScope Scope => scope;

    public RenewalFile File => observation.File;

    public BoundRenewal Renewal => _observed.Renewal;

    /// <summary>What was observed, with the state that has been committed since.</summary>
    public RenewalSnapshot GetSnapshot()
    {
        var state = Track(session.State);
        return _observed with
        {
            State = state,
            StateIsDamaged = session.Stored.IsDamaged,
            Lineages = [.. _observed.Lineages.Select(lineage => GetSnapshot(lineage.Name))],
        };
    }

    /// <inheritdoc cref="GetSnapshot()" />
    public LineageSnapshot GetSnapshot(string? lineage)
    {
        var observed = _observed.Lineages.First(one => one.Name == lineage);
        return session.State.Find(lineage) is { } committed ? observed with { State = committed } : observed;
    }

    public Task CommitAsync(Func<RenewalState, RenewalState> change) =>
        session.CommitAsync(state => change(Track(state)));

    /// <summary>The lineage's certificate record has been opened, and the state agrees with it.</summary>
    public void NoteVerified(string? lineage)
    {
        var lineages = _observed.Lineages.Select(one =>
            one.Name == lineage ? one with { NeedsVerifying = false } : one
        );
        _observed = _observed with { Lineages = [.. lineages] };
    }

    /// <summary>Encrypting them has been tried. If it has failed, the next check finds them again.</summary>
    public void NoteSecretsHandled() => _observed = _observed with { HasPlainSecrets = false };

    private RenewalState Track(RenewalState state) =>
        state.Track(Id, _observed.Lineages.Select(lineage => lineage.Name));
}
