using CertLifecycle.Binding;
using CertLifecycle.Planning;

namespace CertLifecycle.Engine;

/// <summary>What a check of a renewal has found.</summary>
/// <param name="Result">The result if nothing is done.</param>
/// <param name="HasWork">Whether a run is due.</param>
/// <param name="NoticeAt">When the notifiers are to hear of it next.</param>
/// <param name="Work">Its place in the queue for a run.</param>
internal sealed record CheckResult(RenewalResult Result, bool HasWork, DateTimeOffset? NoticeAt, Work Work);

/// <summary>A renewal that waits for a run.</summary>
/// <param name="Id">The renewal's id.</param>
/// <param name="Priority">When it gets its turn.</param>
/// <param name="ScriptsKey">Equal for renewals with the same pre- and post-execution scripts, and null without any.</param>
internal sealed record Work(string Id, WorkPriority Priority, string? ScriptsKey = null);

/// <summary>
/// Finds out whether a renewal has work, and puts its status on the board. It takes no lease and only reads, so that a
/// run with nothing due is cheap. It throws only when cancelled.
/// </summary>
internal sealed class RenewalChecker(
    RenewalObserver observer,
    RenewalCatalog catalog,
    StatusBoard board,
    RunRecorder recorder,
    Notices notices,
    Orphans orphans,
    TimeProvider time
)
{
    // Far more than there are cores, since some checks only wait for a source.
    public const int MaxParallelChecks = 64;

    public static ParallelOptions Parallelism(CancellationToken cancellationToken) =>
        new() { MaxDegreeOfParallelism = MaxParallelChecks, CancellationToken = cancellationToken };

    /// <summary>The renewals that exist, and those on the board, which a check removes if they are gone.</summary>
    public async Task<IReadOnlyList<string>> ListAllAsync(CancellationToken cancellationToken)
    {
        var ids = await catalog.ListAsync(filter: null, cancellationToken);
        return [.. ids.Union(board.Summaries.Select(renewal => renewal.Id))];
    }

    /// <summary>
    /// Brings the status board up to date where no background service does. Returns how many it checked.
    /// </summary>
    public async Task<int> CheckAllAsync(CancellationToken cancellationToken)
    {
        var ids = await ListAllAsync(cancellationToken);
        await Parallel.ForEachAsync(ids, Parallelism(cancellationToken), async (id, token) =>
            await CheckAsync(id, cadence: null, token)
        );
        return ids.Count;
    }

    /// <summary>Returns null if the renewal is gone.</summary>
    public async Task<CheckResult?> CheckAsync(string id, Cadence? cadence, CancellationToken cancellationToken)
    {
        RenewalReport report;
        var work = new Work(id, WorkPriority.Last);
        try
        {
            if (await observer.CheckAsync(id, cadence, cancellationToken) is not { Snapshot: var renewal })
            {
                board.Remove(id);
                orphans.Invalidate();
                return null;
            }

            report = recorder.Report(renewal);
            var scriptsKey = await renewal.Renewal.GetScriptsKeyAsync(cancellationToken);
            work = new Work(id, WorkPriority.Of(renewal, time.GetUtcNow()), scriptsKey);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            report = await recorder.ReportFailureAsync(id, exception, isOfRun: false, cancellationToken);
        }

        var noticeAt = await notices.GetNextAsync(report.Summary, cancellationToken);
        return new CheckResult(report.Result, report.Result.NextRunAt <= time.GetUtcNow(), noticeAt, work);
    }
}
