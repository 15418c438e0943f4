using CertLifecycle.State;

namespace CertLifecycle.Binding;

/// <summary>
/// Makes this process known in the store, and knows who else is there. A store that cannot be read or written leaves
/// that knowledge as it was, and holds up nothing.
/// </summary>
internal sealed class NodeRegistry(
    NodeRecords nodes,
    OwnNode own,
    ApplicationVersions versions,
    Watchdog watchdog,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
) : IDisposable, IAsyncDisposable
{
    private static readonly TimeSpan LongestWritePause = TimeSpan.FromMinutes(30);
    private static readonly TimeSpan FarewellTimeLimit = TimeSpan.FromSeconds(2);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.OwnedDefinitions);
    private readonly KeyedLock _lock = new();
    private volatile Peers _peers = Peers.None;
    private NodeRole _role;
    private NodeRecord? _written;
    private long? _refreshedAt;
    private Period? _clash;
    private Period? _refusal;
    private bool _hasFailed;

    public Peers Peers => _peers;

    public TimeSpan BeatInterval => own.BeatInterval;

    /// <summary>For how long another machine has been using this node's name. Null if none is.</summary>
    public TimeSpan? NameClashDuration =>
        _clash is { } clash && time.GetElapsedTime(clash.LastSeenAt) < own.ServiceLifetime ? clash.Duration : null;

    /// <summary>Does nothing if the last refresh was a moment ago.</summary>
    public Task RefreshIfStaleAsync(NodeRole role, CancellationToken cancellationToken)
    {
        var isFresh = role <= _role && _refreshedAt is { } at && time.GetElapsedTime(at) < own.BeatInterval;
        return isFresh ? Task.CompletedTask : RefreshAsync(role, cancellationToken);
    }

    public async Task RefreshAsync(NodeRole role, CancellationToken cancellationToken)
    {
        try
        {
            await watchdog.RunAsync(
                "nodes",
                environment.CheckTimeLimit,
                token => ExchangeAsync(role, token),
                cancellationToken
            );
            _hasFailed = false;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            if (!_hasFailed)
                _logger.ChoreFailed("Keeping track of the nodes", exception.Describe());

            _hasFailed = true;
        }
    }

    public async Task PruneAsync(CancellationToken cancellationToken)
    {
        using var held = await _lock.EnterAsync("", cancellationToken);
        var all = await ReadAsync(cancellationToken);
        await nodes.PruneAsync(all, cancellationToken);
        await versions.PruneAsync(all.Select(node => node.Record.Version).OfType<string>(), cancellationToken);
    }

    public void Dispose() => Task.Run(() => DisposeAsync().AsTask()).GetAwaiter().GetResult();

    /// <summary>Says farewell, so that the others need not wait for this node's record to expire.</summary>
    public async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref _written, null) is null)
            return;

        var farewell = watchdog.Start(MarkStoppedAsync, CancellationToken.None);
        await ((Task)farewell)
            .WaitAsync(FarewellTimeLimit, environment.Tuning.WallClock)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private async Task<bool> MarkStoppedAsync()
    {
        using var held = await _lock.EnterAsync("", CancellationToken.None);
        foreach (
            var node in (await nodes.ReadAllAsync(CancellationToken.None)).Where(node => own.IsThisProcess(node.Record))
        )
        {
            await nodes.WriteAsync(node.Record with { HasStopped = true }, node, CancellationToken.None);
        }

        return true;
    }

    private async Task ExchangeAsync(NodeRole role, CancellationToken cancellationToken)
    {
        using var held = await _lock.EnterAsync("", cancellationToken);
        var isFirst = _refreshedAt is null;
        _role = (NodeRole)Math.Max((int)role, (int)_role);
        _refreshedAt = time.GetTimestamp();

        var version = await versions.GetOwnNameAsync(cancellationToken);
        var all = await ReadAsync(cancellationToken);
        var earlier = all.Where(node => own.HasOurName(node.Record)).MaxBy(node => node.Record.SeenAt);
        var record = own.Describe(_role, version, earlier?.Record);
        var replaced = all.FindAll(node => node.Key != NodeRecords.KeyFor(record) && IsReplaced(node, isFirst));
        var others = all.Except(replaced)
            .Where(node => node.Key != NodeRecords.KeyFor(record) && nodes.IsPresent(node))
            .Select(node => node.Record)
            .ToList();
        try
        {
            await AnnounceAsync(
                record,
                all.Find(node => node.Key == NodeRecords.KeyFor(record)),
                all.ConvertAll(node => node.Record),
                isFirst,
                cancellationToken
            );
            foreach (var node in replaced)
                await nodes.DeleteAsync(node, cancellationToken);
        }
        finally
        {
            _peers = await DescribePeersAsync(record, others, cancellationToken);
        }
    }

    private async Task<List<StoredNode>> ReadAsync(CancellationToken cancellationToken)
    {
        var all = await nodes.ReadAllAsync(cancellationToken);
        foreach (var node in all.Where(node => own.HasOurName(node.Record)))
        {
            if (OwnNode.TakesTurnsWith(node.Record))
                _clash = new Period(time.GetTimestamp(), own.ServiceLifetime * 2);
            else if (node.IsNews && own.MayBeReplica(node.Record))
                NoteClash();
        }

        return all;
    }

    private void NoteClash()
    {
        var duration = NameClashDuration is { } earlier
            ? earlier + time.GetElapsedTime(_clash!.LastSeenAt)
            : TimeSpan.Zero;
        _clash = new Period(time.GetTimestamp(), duration);
    }

    // This node's record of another version is its own past, unless it is a service's that may still be running.
    private bool IsReplaced(StoredNode node, bool isFirst)
    {
        if (!own.HasOurName(node.Record))
            return false;

        var mayBeRunning = node.Record is { IsService: true, HasStopped: false } && nodes.IsPresent(node);
        return own.IsThisProcess(node.Record)
            || (isFirst && !mayBeRunning && (_role != NodeRole.Visitor || node.Record.Version is not null));
    }

    private async Task AnnounceAsync(
        NodeRecord record,
        StoredNode? stored,
        List<NodeRecord> known,
        bool isFirst,
        CancellationToken cancellationToken
    )
    {
        if (record.Version is not null && (stored is null || isFirst))
        {
            // Clocks differ, so a new version is made the newest whatever this one says.
            var earlier = await versions.ReadAsync(
                [.. known.Select(node => node.Version).OfType<string>().Distinct()],
                cancellationToken
            );
            var firstSeenAt = earlier
                .Values.Select(version => version.FirstSeenAt.AddTicks(1))
                .Append(record.SeenAt)
                .Max();
            await versions.StoreOwnAsync(firstSeenAt, cancellationToken);
        }

        var isPausing = _refusal is { } refusal && time.GetElapsedTime(refusal.LastSeenAt) < refusal.Duration;
        if (isPausing || !MustWrite(record, stored?.Record, isFirst))
            return;

        // Noted beforehand, so that it stands if the write throws: a store that takes none is asked less and less often.
        _refusal = new Period(
            time.GetTimestamp(),
            Times.Clamp(_refusal?.Duration * 2 ?? default, BeatInterval / 2, LongestWritePause)
        );
        await nodes.WriteAsync(record, stored, cancellationToken);
        _refusal = null;
        if (record.Version is not null || record.IsService)
            _written = record;
    }

    // A timer's run that defines nothing writes only now and then, so that a run with nothing due stays a reader.
    private bool MustWrite(NodeRecord record, NodeRecord? stored, bool isFirst)
    {
        if (_role == NodeRole.Visitor && record.Version is null)
            return false;
        if (stored is null || stored.Machine != record.Machine)
            return true;

        if (stored.IsService != record.IsService || stored.IsRecurring != record.IsRecurring)
            return true;
        if (!own.IsThisProcess(stored) && (record.Version is not null || record.IsService || !isFirst))
            return true;

        var lifetime = record.ExpiresAt - record.SeenAt;
        return (record.SeenAt - stored.SeenAt).Duration() >= lifetime / 6
            || stored.ExpiresAt < record.ExpiresAt - (lifetime / 6);
    }

    private async Task<Peers> DescribePeersAsync(
        NodeRecord record,
        List<NodeRecord> others,
        CancellationToken cancellationToken
    )
    {
        var present = others.Append(record).OrderBy(node => node.Since).ToList();
        var contested = present
            .DistinctBy(node => (node.Application, node.Version))
            .GroupBy(node => node.Application)
            .Where(application => application.Count() > 1)
            .SelectMany(application => application)
            .Where(node => node.Version is not null)
            .ToList();

        var stored = await versions.ReadAsync([.. contested.Select(node => node.Version!)], cancellationToken);
        var running = contested
            .Where(node => stored.ContainsKey(node.Version!))
            .Select(node => new RunningVersion(
                node.Application,
                node.Version!,
                stored[node.Version!],
                node.Node,
                node.Since
            ))
            .ToList();
        return new Peers(
            present.Select(node => node.Node).ToHashSet(),
            running,
            running.Find(version => version.Name == record.Version)
        );
    }

    private sealed record Period(long LastSeenAt, TimeSpan Duration);
}
