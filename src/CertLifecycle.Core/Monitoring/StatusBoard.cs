using System.Collections.Concurrent;

namespace CertLifecycle.Monitoring;

/// <summary>A certificate in use, with the time from which its end is worth a warning.</summary>
internal sealed record Expiry(string Thumbprint, string MainName, DateTimeOffset NotAfter, DateTimeOffset NearAt);

/// <summary>How a renewal stood at the last look.</summary>
internal sealed record Snapshot(
    string Id,
    string FriendlyName,
    RenewalCondition Condition,
    IReadOnlyList<RenewalError> Errors
)
{
    /// <summary>Of its certificates, the first to need a warning. Null if it is paused or retired.</summary>
    public Expiry? Expiry { get; init; }

    public bool LacksCertificate { get; init; }

    public required IReadOnlyList<CertificateSummary> Certificates { get; init; }

    /// <summary>The failure is in the shared state, and not this machine's alone.</summary>
    public bool FailsOnEveryNode { get; init; }

    public string? DescribeExpiry(DateTimeOffset now) =>
        Expiry is { } expiry && expiry.NearAt <= now
            ? $"Renewal {Id}: the certificate for {expiry.MainName} {(expiry.NotAfter <= now ? "expired" : "expires")} at {expiry.NotAfter:u} and is not replaced yet."
            : null;
}

/// <summary>
/// What this process last saw of every renewal and of its scheduler, so that metrics and health cost no read.
/// </summary>
internal sealed class StatusBoard
{
    private readonly ConcurrentDictionary<string, Snapshot> _snapshots = new();
    private long _lastBeat;

    public IEnumerable<Snapshot> Snapshots => _snapshots.Select(entry => entry.Value);

    /// <summary>The background service has seen every renewal, and keeps the board up to date.</summary>
    public bool IsCurrent { get; set; }

    public string? ListingError { get; set; }

    /// <summary>Null if the background service has never run.</summary>
    public DateTimeOffset? LastBeat =>
        Interlocked.Read(ref _lastBeat) is > 0 and var ticks ? new DateTimeOffset(ticks, TimeSpan.Zero) : null;

    public void Beat(DateTimeOffset now) => Interlocked.Exchange(ref _lastBeat, now.UtcTicks);

    public Snapshot? Find(string id) => _snapshots.GetValueOrDefault(id);

    public Snapshot Put(Snapshot snapshot) => _snapshots[snapshot.Id] = snapshot;

    public void Remove(string id) => _snapshots.TryRemove(id, out _);
}
