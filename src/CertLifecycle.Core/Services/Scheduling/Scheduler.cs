using System.Collections.Concurrent;
using CertLifecycle.Engine;
using CertLifecycle.Planning;

namespace CertLifecycle.Services;

/// <summary>
/// The background loop: it sleeps until a renewal needs a check, and runs those with work, a few at a time.
/// </summary>
internal sealed class Scheduler(
    RenewalFeed feed,
    RenewalChecker checker,
    Reconciler reconciler,
    StatusBoard board,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private const int ChecksPerBatch = 512;

    // Timers stop during suspend and do not follow changes to the clock, so no sleep is longer than this.
    private static readonly TimeSpan LongestSleep = TimeSpan.FromMinutes(1);

    // How soon to check a renewal that another process is working on, in case that process dies.
    private static readonly TimeSpan BusyPause = TimeSpan.FromSeconds(2);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Scheduling);
    private readonly Agenda _agenda = new();
    private readonly Alarm _alarm = new(time);
    private readonly ConcurrentQueue<string?> _changed = new();
    private readonly Dictionary<string, Task<RenewalResult?>> _running = [];
    private readonly RerunBackoff _rerunBackoff = new();
    private readonly DailyWindow? _window = environment.Options.StartBoundary is { } start
        ? new(start, environment.Options.RandomDelay, time.LocalTimeZone)
        : null;
    private DateTimeOffset _nextListing = DateTimeOffset.MinValue;
    private DateTimeOffset _lastRound;

    public IReadOnlyCollection<Task> Running => _running.Values;

    public async Task RunAsync(CancellationToken cancellationToken)
    {
        using var subscription = feed.Subscribe(OnChanged);
        try
        {
            while (true)
            {
                var wakeAt = await RunRoundAsync(cancellationToken);
                await _alarm.SleepUntilAsync(Times.Min(wakeAt, time.GetUtcNow() + LongestSleep), cancellationToken);
            }
        }
        catch (OperationCanceledException) when (cancellationToken.IsCancellationRequested)
        {
            // The runs are cleaning up their challenges.
            await Task.WhenAll(Running).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    /// <summary>
    /// Checks what is due and starts the work. Returns when the next round is, unless a run ends or something changes
    /// first.
    /// </summary>
    public async Task<DateTimeOffset> RunRoundAsync(CancellationToken cancellationToken)
    {
        var now = time.GetUtcNow();
        board.Beat(now);

        // After the clock was set back, every time in the agenda is too far away.
        var wasClockSetBack = _lastRound - now > LongestSleep;
        _lastRound = now;
        if (wasClockSetBack)
            _rerunBackoff.Clear();

        foreach (var (id, run) in _running.Where(entry => entry.Value.IsCompleted).ToList())
        {
            _running.Remove(id);
            Finish(id, await run, now);
        }

        var checkAll = wasClockSetBack;
        while (_changed.TryDequeue(out var id))
        {
            if (id is null)
                checkAll = true;
            else
                _agenda.ScheduleCheck(id, now);
        }

        if (checkAll || _nextListing <= now)
            await ListAsync(now, cancellationToken);

        // Work starts once every due check is done, or the nearest expiry might be among those not seen yet.
        while (_agenda.TakeDueChecks(now, ChecksPerBatch) is [_, ..] ids)
            await CheckAsync([.. ids.Where(id => !_running.ContainsKey(id))], cancellationToken);
        while (_running.Count < environment.Options.MaxConcurrentRenewals && _agenda.TakeWork() is { } next)
            Start(next, cancellationToken);

        board.IsCurrent = board.ListingError is null;
        return Times.Min(_agenda.NextCheckAt ?? _nextListing, _nextListing);
    }

    private void OnChanged(string? id)
    {
        _changed.Enqueue(id);
        _alarm.Ring();
    }

    private async Task ListAsync(DateTimeOffset now, CancellationToken cancellationToken)
    {
        try
        {
            await feed.ListAsync(id => _agenda.ScheduleCheck(id, now), cancellationToken);
            _nextListing = now + environment.Options.CheckInterval;
            board.ListingError = null;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _nextListing = now + Times.Min(environment.Options.CheckInterval, LongestSleep);
            board.ListingError = exception.Describe();
            _logger.ListingFailed(board.ListingError, _nextListing);
        }
    }

    private async Task CheckAsync(List<string> ids, CancellationToken cancellationToken)
    {
        var checks = new CheckResult?[ids.Count];
        await Parallel.ForAsync(0, ids.Count, RenewalChecker.Parallelism(cancellationToken), async (index, token) =>
        {
            checks[index] = await checker.CheckAsync(ids[index], _window, token);
            board.Beat(time.GetUtcNow());
        });

        var now = time.GetUtcNow();
        foreach (var (id, check) in ids.Zip(checks))
            Plan(id, check, now);
    }

    private void Plan(string id, CheckResult? check, DateTimeOffset now)
    {
        if (check is { HasWork: true })
        {
            if (_rerunBackoff.GetDelayedUntil(id, now) is { } delayedUntil)
                _agenda.ScheduleCheck(id, delayedUntil);
            else
                _agenda.AddWork(id, check.Urgency);
            return;
        }

        // A renewal that cannot be read is checked again soon. It may be repaired in a way that no watch sees, such as
        // in a file that it names.
        var hasFailed = check?.Result.Outcome == RenewalOutcome.Failed;
        DateTimeOffset? retryAt = hasFailed ? now + LongestSleep : null;
        _rerunBackoff.Reset(id);
        _agenda.ScheduleCheck(id, Times.Earliest(check?.NextCheckAt, retryAt));
    }

    private void Start(string id, CancellationToken cancellationToken)
    {
        var options = new RenewOptions { TriggeredBy = "scheduler", YieldsToOthers = true };
        var run = Task.Run(() => reconciler.RunAsync(id, options, _window, cancellationToken), CancellationToken.None);
        _running[id] = run;
        run.ConfigureAwait(false).GetAwaiter().OnCompleted(_alarm.Ring);
    }

    // Every run is followed by a check, since the definition may have changed meanwhile. A null result means that
    // another process is working on the renewal.
    private void Finish(string id, RenewalResult? result, DateTimeOffset now)
    {
        if (result is null)
        {
            _agenda.ScheduleCheck(id, now + BusyPause);
            return;
        }

        _rerunBackoff.RecordRun(id, result, now);
        _agenda.ScheduleCheck(id, now);
    }
}
