using System.Collections.Concurrent;
using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>Keeps two sinks, or two renewals on this machine, from taking turns at overwriting one file.</summary>
internal sealed class OutputClaims(
    OutputRegistry registry,
    StoreSurvey survey,
    RenewalObserver observer,
    EngineEnvironment environment
)
{
    private readonly ConcurrentDictionary<string, string> _claims = new();

    /// <summary>Whether two sinks of one renewal cannot both have these outputs.</summary>
    public static bool Clash(SinkOutput first, SinkOutput second)
    {
        // They may share a file into which both put the same bytes.
        var mayBeShared =
            first.Kind
            is SinkOutput.PemCertificate
                or SinkOutput.PemChain
                or SinkOutput.PemFullChain
                or SinkOutput.PemKey;
        return first.Place == second.Place && !(mayBeShared && first.Kind == second.Kind);
    }

    public static CertLifecycleException WrittenBySink(SinkOutput output, string label) =>
        new(ErrorKind.Configuration, $"'{output.Place}' is written by {label}. Give each sink paths of its own.");

    /// <summary>
    /// Says who wrote what a sink has found, and throws if another renewal writes there. The claim holds until
    /// <see cref="Release"/>.
    /// </summary>
    public async Task<OutputOrigin> ClaimAsync(LineageRun run, SinkOutput found, CancellationToken cancellationToken)
    {
        var claimant = _claims.GetOrAdd(found.Place, run.Id);
        if (claimant != run.Id)
            throw WrittenByRenewal(found.Place, claimant);

        return await FindOriginAsync(run.Id, run.RenewalState, found, cancellationToken);
    }

    /// <summary>The same with no claim, for a caller that will not write.</summary>
    public async Task<OutputOrigin> FindOriginAsync(
        string id,
        RenewalState state,
        SinkOutput found,
        CancellationToken cancellationToken
    )
    {
        var place = found.Place;
        var origin = OutputOwnership.FindOrigin(state, environment.NodeName, found);
        if (origin == OutputOrigin.Unchanged)
            return origin;
        if (found.Fingerprint is not null)
            await survey.CompleteRegistryAsync(cancellationToken);

        foreach (
            var writer in registry
                .ListLikelyWriters(place)
                .Where(writer => !writer.Equals(id, StringComparison.OrdinalIgnoreCase))
        )
        {
            if (await KeepsAsync(writer, place, isAlsoOurs: origin == OutputOrigin.Changed, cancellationToken))
                throw WrittenByRenewal(place, writer);
        }

        return origin;
    }

    public void NoteWritten(string id, IEnumerable<SinkOutput> outputs) => registry.Note(id, outputs);

    public void Release(string id)
    {
        foreach (var claim in _claims.Where(claim => claim.Value == id))
            _claims.TryRemove(claim);
    }

    private static CertLifecycleException WrittenByRenewal(string place, string otherId) =>
        new(
            ErrorKind.Configuration,
            $"'{place}' is written by the renewal '{otherId}'. Give each renewal paths of its own."
        );

    // Where both have written, the place stays with the one whose certificate is there.
    private async Task<bool> KeepsAsync(string id, string place, bool isAlsoOurs, CancellationToken cancellationToken)
    {
        try
        {
            if (
                await observer.CheckAsync(id, cadence: null, cancellationToken)
                is not { Snapshot: { IsActive: true } renewal }
            )
            {
                return false;
            }

            var sinks = renewal
                .Lineages.Where(lineage => lineage.State.Certificate is not null)
                .SelectMany(lineage =>
                    DeliveryPlan.ListSinks(lineage, lineage.State.Certificate!, DeployEvent.Renewed)
                );
            return sinks.Any(sink =>
                sink.Record?.Outputs.Any(output => output.Place == place) == true && (sink.IsDone || !isAlsoOurs)
            );
        }
        catch (CertLifecycleException)
        {
            // A renewal that cannot be read right now keeps its files.
            return true;
        }
    }
}
