using System.Collections.Concurrent;

namespace CertLifecycle.Engine;

/// <summary>Remembers which renewals have been seen to write to each place.</summary>
internal sealed class OutputRegistry
{
    // Renewals that have given a place up stay in the list, so only the latest few are kept.
    private const int MaxWriters = 4;

    // Keyed by hash to save memory among very many renewals. A collision does no harm, since each answer is checked.
    private readonly ConcurrentDictionary<int, string[]> _writers = new();

    public void Note(string id, IEnumerable<SinkOutput> outputs)
    {
        string[] alone = [id];
        foreach (var output in outputs)
        {
            _writers.AddOrUpdate(
                KeyOf(output.Place),
                static (_, alone) => alone,
                static (_, known, alone) =>
                    known.Contains(alone[0]) ? known : [.. known.Concat(alone).TakeLast(MaxWriters)],
                alone
            );
        }
    }

    public IReadOnlyList<string> ListLikelyWriters(string place) => _writers.GetValueOrDefault(KeyOf(place), []);

    private static int KeyOf(string place) => place.GetHashCode(StringComparison.Ordinal);
}
