using CertLifecycle.Engine;

namespace CertLifecycle.Services;

/// <summary>Tells the scheduler which renewals there are, and which have changed.</summary>
internal sealed class RenewalFeed(
    EngineGate gate,
    Housekeeping housekeeping,
    Heartbeat heartbeat,
    RenewalWatch watch,
    EngineAlerts alerts,
    DispatchServices services,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Scheduling);
    private readonly List<Task> _chores = [];
    private Task _beat = Task.CompletedTask;

    public DateTimeOffset NextListing { get; private set; } = DateTimeOffset.MinValue;

    public DateTimeOffset NextBeat { get; private set; } = DateTimeOffset.MinValue;

    /// <summary>The chores that are under way.</summary>
    public IEnumerable<Task> Running => _chores.Append(_beat).Where(chore => !chore.IsCompleted);

    /// <inheritdoc cref="RenewalWatch.Subscribe" />
    public IDisposable Subscribe(Action<string?> changed) => watch.Subscribe(changed);

    public void BeatIfDue(CancellationToken cancellationToken)
    {
        var now = services.Time.GetUtcNow();
        var wasClockSetBack = NextBeat > now + heartbeat.Interval;
        if (NextBeat > now && !wasClockSetBack)
            return;

        NextBeat = now + heartbeat.Interval;
        if (_beat.IsCompleted)
            _beat = heartbeat.BeatAsync(cancellationToken);
    }

    /// <summary>Reports every renewal, and starts the chores that go with a listing.</summary>
    public async Task ListIfDueAsync(bool isForced, Action<string> found, CancellationToken cancellationToken)
    {
        var now = services.Time.GetUtcNow();
        if (!isForced && NextListing > now)
            return;

        var environment = services.Environment;
        _chores.RemoveAll(chore => chore.IsCompleted);
        try
        {
            await gate.OpenAsync(cancellationToken);
            foreach (var id in await services.Checker.ListAllAsync(cancellationToken))
                found(id);

            NextListing = now + environment.Options.CheckInterval;
            services.Board.ListingError = null;
            _chores.Add(alerts.ReportStoreWorksAsync(cancellationToken));
            _chores.Add(housekeeping.PrepareAsync(listsAll: true, cancellationToken));
            _chores.Add(housekeeping.PruneAsync(cancellationToken));
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            NextListing = now + Times.Min(environment.Options.CheckInterval, environment.Tuning.LongestSleep);
            services.Board.ListingError = exception.Describe();
            _logger.ListingFailed(services.Board.ListingError, NextListing);
            _chores.Add(alerts.ReportStoreFailureAsync(exception, cancellationToken));
        }
    }
}
