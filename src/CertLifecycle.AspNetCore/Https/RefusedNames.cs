namespace CertLifecycle.AspNetCore;

/// <summary>The names that got no certificate on demand within the last minute. It is not thread-safe.</summary>
internal sealed class RefusedNames(TimeProvider time)
{
    private const int MaxCount = 10_000;
    private static readonly TimeSpan Retention = TimeSpan.FromMinutes(1);

    private readonly HashSet<string> _names = [];
    private readonly Queue<(string Name, long RefusedAt)> _oldestFirst = [];

    public bool Contains(string name) => _names.Contains(name);

    public void Add(string name)
    {
        if (_names.Add(name))
            _oldestFirst.Enqueue((name, time.GetTimestamp()));
    }

    /// <summary>Forgets the refusals that have expired, and the oldest ones if there are too many.</summary>
    public void Prune()
    {
        while (_oldestFirst.TryPeek(out var oldest))
        {
            if (_oldestFirst.Count <= MaxCount && time.GetElapsedTime(oldest.RefusedAt) < Retention)
                return;

            _oldestFirst.Dequeue();
            _names.Remove(oldest.Name);
        }
    }
}
