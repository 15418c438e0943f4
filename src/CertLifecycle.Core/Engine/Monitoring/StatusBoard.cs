using System.Collections.Concurrent;
using CertLifecycle.Planning;

namespace CertLifecycle.Engine;

/// <summary>
/// What this process last saw of every renewal and of its scheduler, so that metrics and health cost no read.
/// </summary>
internal sealed class StatusBoard
{
    private readonly ConcurrentDictionary<string, RenewalSummary> _snapshots = new();
    private long _lastBeat;

    public IEnumerable<RenewalSummary> Summaries => _snapshots.Select(entry => entry.Value);

    /// <summary>The background service has seen every renewal, and keeps the board up to date.</summary>
    public bool IsCurrent { get; set; }

    public string? ListingError { get; set; }

    /// <summary>Null if the background service has never run.</summary>
    public DateTimeOffset? LastBeat =>
        Interlocked.Read(ref _lastBeat) is > 0 and var ticks ? new DateTimeOffset(ticks, TimeSpan.Zero) : null;

    public void Beat(DateTimeOffset now) => Interlocked.Exchange(ref _lastBeat, now.UtcTicks);

    public RenewalSummary? Find(string id) => _snapshots.GetValueOrDefault(id);

    public RenewalSummary Put(RenewalSummary snapshot) => _snapshots[snapshot.Id] = snapshot;

    public void Remove(string id) => _snapshots.TryRemove(id, out _);
}
