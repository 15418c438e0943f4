using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Finds the outputs that a definition would share with other renewals.</summary>
internal sealed class OutputClashFinder(
    RenewalCatalog catalog,
    RenewalFiles files,
    RenewalStates states,
    DefinitionBinder binder,
    NameSplitter splitter
)
{
    public async Task<IReadOnlyList<OutputClash>> FindAsync(
        RenewalDefinition definition,
        CancellationToken cancellationToken
    )
    {
        var added = await DeclareAsync(binder.BindNew(definition), cancellationToken);
        var ownId = definition.Id is null ? null : await catalog.FindAsync(definition.Id, cancellationToken);
        if (ownId is not null)
        {
            added =
            [
                .. added.ExceptBy(
                    (await DeclareStoredAsync(ownId, cancellationToken)).Select(output => output.Place),
                    output => output.Place
                ),
            ];
        }
        if (added.Count == 0)
            return [];

        List<OutputClash> clashes = [];
        foreach (var id in (await catalog.ListAsync(filter: null, cancellationToken)).Where(id => id != ownId))
        {
            var places = (await DeclareStoredAsync(id, cancellationToken)).Select(output => output.Place);
            clashes.AddRange(
                added.IntersectBy(places, output => output.Place).Select(output => new OutputClash(output, id))
            );
        }

        return clashes;
    }

    // A renewal that is paused or retired, or cannot be run, writes nothing.
    private async Task<List<SinkOutput>> DeclareStoredAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            var file = await files.ReadAsync(id, cancellationToken);
            var renewal = file is { Paused: false, Retired: false }
                ? binder.TryBind(file.Definition, binder.NewScope())
                : null;
            return renewal is null ? [] : await DeclareAsync(renewal, cancellationToken);
        }
        catch (CertLifecycleException)
        {
            return [];
        }
    }

    private async Task<List<SinkOutput>> DeclareAsync(BoundRenewal renewal, CancellationToken cancellationToken)
    {
        if (renewal.Sinks.Count == 0)
            return [];

        var state = await states.FindAsync(renewal.Id, cancellationToken) ?? RenewalState.Empty;
        var (lineages, _) = await splitter.GetWantedAsync(renewal, state, ofOtherVersions: [], cancellationToken);
        var contexts = lineages.Select(lineage => new OutputContext
        {
            RenewalId = renewal.Id,
            FriendlyName = renewal.FriendlyName,
            MainName = lineage.Request.MainName,
            OrderName = lineage.Name,
            Names = lineage.Request.ToNameSet().Names,
        });
        return
        [
            .. contexts.SelectMany(context => renewal.Sinks.SelectMany(sink => sink.Instance.DeclareOutputs(context))),
        ];
    }
}
