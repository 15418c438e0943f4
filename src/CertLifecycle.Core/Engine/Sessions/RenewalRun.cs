using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>A session together with what has been observed under its lease.</summary>
internal sealed class RenewalRun(RenewalSession session, RunScope scope, RenewalSnapshot snapshot, RenewalFile? file)
{
    private RenewalSnapshot _observed = snapshot;

    public string Id => _observed.Id;

    public RenewalSession Session => session;

    public RunScope Scope => scope;

    public RenewalFile File => file ?? throw new InvalidOperationException("The renewal has no file that can be read.");

    public BoundRenewal Renewal => _observed.Renewal;

    /// <summary>What was observed, with the state that has been committed since.</summary>
    public RenewalSnapshot GetSnapshot()
    {
        var state = Track(session.State);
        return _observed with
        {
            State = state,
            SourceNews = ReferenceEquals(_observed.SourceNews, state.Source) ? null : _observed.SourceNews,
            StateIsDamaged = session.Stored.IsDamaged,
            Lineages = [.. _observed.Lineages.Select(lineage => GetSnapshot(lineage.Name))],
            Dropped =
            [
                .. _observed
                    .Dropped.Where(lineage => state.Find(lineage.Name) is not null)
                    .Select(lineage => GetSnapshot(lineage.Name)),
            ],
        };
    }

    /// <inheritdoc cref="GetSnapshot()" />
    public LineageSnapshot GetSnapshot(string? lineage)
    {
        var observed = _observed.Lineages.Concat(_observed.Dropped).First(one => one.Name == lineage);
        return session.State.Find(lineage) is { } committed
            ? SubsetRule.Apply(observed with { State = committed })
            : observed;
    }

    public Task CommitAsync(Func<RenewalState, RenewalState> change) =>
        session.CommitAsync(state => change(Track(state)));

    /// <summary>Changes what is known of a lineage's surroundings, after the run has acted on them.</summary>
    public void Update(string? name, Func<LineageSnapshot, LineageSnapshot> change)
    {
        _observed = _observed with
        {
            Lineages = [.. _observed.Lineages.Select(Apply)],
            Dropped = [.. _observed.Dropped.Select(Apply)],
        };

        LineageSnapshot Apply(LineageSnapshot lineage) => lineage.Name == name ? change(lineage) : lineage;
    }

    /// <summary>Encrypting them has been tried. If it has failed, the next check finds them again.</summary>
    public void NoteSecretsHandled() => _observed = _observed with { HasPlainSecrets = false };

    private RenewalState Track(RenewalState state) =>
        state.Track(Id, _observed.Lineages.Select(lineage => lineage.Name));
}
