using System.Collections.Concurrent;

namespace CertLifecycle.Engine;

/// <summary>Remembers which renewal was last seen to write to each place on this machine.</summary>
internal sealed class OutputRegistry
{
    // Keyed by hash to save memory among very many renewals. A collision does no harm, since each answer is checked.
    private readonly ConcurrentDictionary<int, string> _writers = new();

    public void Note(string id, IEnumerable<SinkOutput> outputs)
    {
        foreach (var output in outputs)
            _writers[KeyOf(output.Place)] = id;
    }

    public string? FindLikelyWriter(string place) => _writers.GetValueOrDefault(KeyOf(place));

    private static int KeyOf(string place) => place.GetHashCode(StringComparison.Ordinal);
}
