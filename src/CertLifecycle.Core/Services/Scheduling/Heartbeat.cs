using CertLifecycle.Binding;
using CertLifecycle.Engine;

namespace CertLifecycle.Services;

/// <summary>Keeps this node known in the store, and acts on what it learns of the others. It throws only when cancelled.</summary>
internal sealed class Heartbeat(
    NodeRegistry nodes,
    RenewalChanges changes,
    StatusBoard board,
    EngineAlerts alerts,
    RepeatFilter repeats,
    EngineEnvironment environment,
    ILoggerFactory loggers
)
{
    // During a restart with overlap, two processes have one name for a moment.
    private static readonly TimeSpan LongestOverlap = TimeSpan.FromMinutes(15);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Scheduling);
    private string _versionsStamp = "";

    /// <summary>While versions differ, the departure of one should be seen soon.</summary>
    public TimeSpan Interval =>
        Times.Min(
            nodes.Peers.Versions.Count > 0 ? nodes.BeatInterval / 8 : nodes.BeatInterval,
            environment.Options.CheckInterval
        );

    public static string DescribeClash(string node) =>
        $"Another machine or process also runs under the node name '{node}', so only one of them gets each delivery. Give each a NodeName of its own.";

    /// <summary>Whether another machine has this node's name, and there are deliveries that it could miss.</summary>
    public static bool HasHarmfulClash(NodeRegistry nodes, StatusBoard board) =>
        nodes.NameClashDuration is not null && board.Summaries.Any(renewal => renewal.DeliversOnEachNode);

    public async Task BeatAsync(CancellationToken cancellationToken)
    {
        await nodes.RefreshAsync(NodeRole.Service, cancellationToken);
        var stamp = nodes.Peers.VersionsStamp;
        if (Interlocked.Exchange(ref _versionsStamp, stamp) != stamp)
            changes.Notify(null);

        await ReportClashAsync(cancellationToken);
    }

    /// <summary>Called before a caller's run.</summary>
    public Task CallAsync(bool runsAll, CancellationToken cancellationToken) =>
        runsAll
            ? nodes.RefreshAsync(NodeRole.Caller, cancellationToken)
            : nodes.RefreshIfStaleAsync(NodeRole.Caller, cancellationToken);

    public async Task ReportClashAsync(CancellationToken cancellationToken)
    {
        if (!HasHarmfulClash(nodes, board))
            return;

        var message = DescribeClash(environment.NodeName);
        if (repeats.IsNews("node name", message))
            _logger.NodeNameClash(message);
        if (nodes.NameClashDuration >= LongestOverlap)
            await alerts.ReportNameClashAsync(message, cancellationToken);
    }
}
