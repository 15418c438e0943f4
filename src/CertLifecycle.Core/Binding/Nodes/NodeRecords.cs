using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Binding;

/// <summary>A node's record as it was read.</summary>
/// <param name="Key">Where it is.</param>
/// <param name="Record">What it says.</param>
/// <param name="Version">The store's version of it.</param>
/// <param name="ChangedAt">The timestamp at which this process saw it change, if it has.</param>
internal sealed record StoredNode(RecordKey Key, NodeRecord Record, string Version, long? ChangedAt)
{
    /// <summary>It has changed since the reading before.</summary>
    public bool IsNews { get; init; }
}

/// <summary>Reads and writes the nodes' records, and says who is present. One caller uses it at a time.</summary>
internal sealed class NodeRecords(Records records, TimeProvider time)
{
    // The records of nodes that are gone are kept for a while, so that a timer is recognized when it comes back.
    private const int MaxAbsent = 32;

    private static readonly TimeSpan AbsentKeptFor = TimeSpan.FromDays(35);

    private Dictionary<RecordKey, StoredNode>? _last;

    public static RecordKey KeyFor(NodeRecord record) =>
        new(Collections.Nodes, $"{Hashes.Short($"{record.Node} {record.Application}")}~{record.Version ?? "none"}");

    public async Task<List<StoredNode>> ReadAllAsync(CancellationToken cancellationToken)
    {
        List<StoredNode> nodes = [];
        foreach (var key in await records.ListKeysAsync(Collections.Nodes, cancellationToken))
        {
            if (
                await records.ReadOrSetAsideAsync(key, StoredJson.Default.NodeRecord, cancellationToken)
                is not
                ({ } record, { } version)
            )
            {
                continue;
            }

            var earlier = _last?.GetValueOrDefault(key);
            var isNews = _last is not null && earlier?.Version != version;
            nodes.Add(
                new StoredNode(key, record, version, isNews ? time.GetTimestamp() : earlier?.ChangedAt)
                {
                    IsNews = isNews,
                }
            );
        }

        _last = nodes.ToDictionary(node => node.Key);
        return [.. nodes.OrderBy(node => node.Record.Since).ThenBy(node => node.Record.Node, StringComparer.Ordinal)];
    }

    public bool IsPresent(StoredNode node)
    {
        var record = node.Record;
        if (record is { HasStopped: true, IsRecurring: false })
            return false;

        // A change that this process has seen happen counts whatever the two clocks say.
        var lifetime = record.ExpiresAt - record.SeenAt;
        var now = time.GetUtcNow();
        var hasChangedLately = node.ChangedAt is { } changedAt && time.GetElapsedTime(changedAt) < lifetime;
        return hasChangedLately || (now < record.ExpiresAt && record.SeenAt < now + lifetime);
    }

    /// <summary>Does nothing if somebody else has written meanwhile. The next turn sees that.</summary>
    public Task WriteAsync(NodeRecord record, StoredNode? replaced, CancellationToken cancellationToken) =>
        records.TryWriteAsync(
            KeyFor(record),
            record,
            StoredJson.Default.NodeRecord,
            replaced?.Version,
            cancellationToken
        );

    public Task DeleteAsync(StoredNode node, CancellationToken cancellationToken) =>
        records.Store.TryDeleteAsync(node.Key, node.Version, cancellationToken);

    public async Task PruneAsync(List<StoredNode> nodes, CancellationToken cancellationToken)
    {
        var absent = nodes.Where(node => !IsPresent(node)).OrderByDescending(node => node.Record.SeenAt);
        foreach (var (index, node) in absent.Index())
        {
            if (index >= MaxAbsent || (time.GetUtcNow() - node.Record.SeenAt).Duration() > AbsentKeptFor)
                await DeleteAsync(node, cancellationToken);
        }
    }
}
