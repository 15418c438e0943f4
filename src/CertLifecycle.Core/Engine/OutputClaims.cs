using System.Collections.Concurrent;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Engine;

/// <summary>
/// Knows which renewal writes where on this machine, so that two never take turns overwriting one file.
/// </summary>
internal sealed class OutputClaims(IServiceProvider services)
{
    // Keyed by hash: there are several paths for each of very many renewals, and a holder is checked before it is
    // believed.
    private readonly ConcurrentDictionary<int, string> _holders = new();
    private readonly ConcurrentDictionary<string, string> _writing = new();

    public void Note(string id, IEnumerable<SinkOutput> outputs)
    {
        foreach (var output in outputs)
            _holders[output.Place.GetHashCode(StringComparison.Ordinal)] = id;
    }

    /// <summary>Throws if another renewal writes there. The claim holds until <see cref="Release"/>.</summary>
    public async Task ClaimAsync(string id, string location, CancellationToken cancellationToken)
    {
        var other = _writing.GetOrAdd(location, id);
        if (
            other == id
            && (
                !_holders.TryGetValue(location.GetHashCode(StringComparison.Ordinal), out other)
                || other == id
                || !await StillWritesAsync(other, location, cancellationToken)
            )
        )
        {
            return;
        }
        throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"'{location}' is written by the renewal '{other}'. Give each renewal paths of its own."
        );
    }

    public void Release(string id)
    {
        foreach (var claim in _writing.Where(claim => claim.Value == id))
            _writing.TryRemove(claim);
    }

    private async Task<bool> StillWritesAsync(string id, string location, CancellationToken cancellationToken)
    {
        try
        {
            var now = services.GetRequiredService<TimeProvider>().GetUtcNow();
            return await services.GetRequiredService<Inspector>().InspectAsync(id, window: null, cancellationToken)
                    is { } view
                && view.Orders.SelectMany(order => order.Deliveries.List(now))
                    .SelectMany(delivery => delivery.Outputs)
                    .Any(output => output.Place == location);
        }
        catch (CertLifecycleException)
        {
            return true;
        }
    }
}
