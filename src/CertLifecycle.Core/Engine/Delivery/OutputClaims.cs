using System.Collections.Concurrent;
using CertLifecycle.Planning;

namespace CertLifecycle.Engine;

/// <summary>Keeps two renewals on this machine from taking turns at overwriting one file.</summary>
internal sealed class OutputClaims(OutputRegistry registry, RenewalObserver observer, TimeProvider time)
{
    private readonly ConcurrentDictionary<string, string> _claims = new();

    /// <summary>Throws if another renewal writes there. The claim holds until <see cref="Release"/>.</summary>
    public async Task ClaimAsync(string id, string place, CancellationToken cancellationToken)
    {
        var claimant = _claims.GetOrAdd(place, id);
        if (claimant != id)
            throw Clash(place, claimant);

        var writer = registry.FindLikelyWriter(place);
        if (writer is not null && writer != id && await StillWritesAsync(writer, place, cancellationToken))
            throw Clash(place, writer);
    }

    public void NoteWritten(string id, IEnumerable<SinkOutput> outputs) => registry.Note(id, outputs);

    public void Release(string id)
    {
        foreach (var claim in _claims.Where(claim => claim.Value == id))
            _claims.TryRemove(claim);
    }

    private static CertLifecycleException Clash(string place, string otherId) =>
        new(
            ErrorKind.Configuration,
            $"'{place}' is written by the renewal '{otherId}'. Give each renewal paths of its own."
        );

    private async Task<bool> StillWritesAsync(string id, string place, CancellationToken cancellationToken)
    {
        try
        {
            if (await observer.CheckAsync(id, window: null, cancellationToken) is not { Snapshot: var renewal })
                return false;

            var now = time.GetUtcNow();
            return renewal
                .Lineages.SelectMany(lineage => new DeliveryPlan(lineage, now).All)
                .SelectMany(delivery => delivery.Outputs)
                .Any(output => output.Place == place);
        }
        catch (CertLifecycleException)
        {
            // A renewal that cannot be read right now keeps its files.
            return true;
        }
    }
}
