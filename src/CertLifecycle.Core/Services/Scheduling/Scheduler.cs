using System.Collections.Concurrent;
using CertLifecycle.Engine;
using CertLifecycle.Planning;

namespace CertLifecycle.Services;

/// <summary>
/// The background loop: it sleeps until a renewal needs a look, and runs those with work, a few at a time.
/// </summary>
internal sealed class Scheduler(
    EngineGate gate,
    RenewalChecker checker,
    Reconciler reconciler,
    Housekeeping housekeeping,
    RenewalChanges changes,
    StatusBoard board,
    IRenewalStore store,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private const int LooksPerRound = 512;

    // Timers stand still during suspend and know nothing of a clock that is set, so no sleep is longer than this.
    private static readonly TimeSpan LongestSleep = TimeSpan.FromMinutes(1);

    // How soon a renewal that another process has is looked at again, in case that one dies.
    private static readonly TimeSpan BusyPause = TimeSpan.FromSeconds(2);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Scheduling);
    private readonly Agenda _agenda = new();
    private readonly Alarm _alarm = new(time);
    private readonly ConcurrentQueue<string?> _changed = new();
    private readonly Dictionary<string, Task<RenewalResult?>> _running = [];

    // The renewals that still had work after a run, with how often in a row and until when they rest.
    private readonly Dictionary<string, (int Runs, DateTimeOffset Until)> _restless = [];
    private readonly DailyWindow? _window = environment.Options.StartBoundary is { } start
        ? new(start, environment.Options.RandomDelay, time.LocalTimeZone)
        : null;
    private DateTimeOffset _nextListing = DateTimeOffset.MinValue;
    private DateTimeOffset _lastRound;

    public IReadOnlyCollection<Task> Running => _running.Values;

    public async Task RunAsync(CancellationToken cancellationToken)
    {
        changes.Changed += OnChanged;
        using var watch = Watch();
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
        finally
        {
            changes.Changed -= OnChanged;
        }
    }

    /// <summary>
    /// Looks at what is due and starts the work. Returns when the next round is, unless a run ends or something changes
    /// first.
    /// </summary>
    public async Task<DateTimeOffset> RunRoundAsync(CancellationToken cancellationToken)
    {
        var now = time.GetUtcNow();
        board.Beat(now);

        // After the clock was set back, every time in the agenda is too far away.
        var lookAtAll = _lastRound - now > LongestSleep;
        if (lookAtAll)
            _restless.Clear();
        _lastRound = now;
        foreach (var (id, run) in _running.Where(entry => entry.Value.IsCompleted).ToList())
        {
            _running.Remove(id);
            Finish(id, await run, now);
        }

        while (_changed.TryDequeue(out var id))
        {
            if (id is null)
                lookAtAll = true;
            else
                _agenda.LookAt(id, now);
        }

        if (lookAtAll || _nextListing <= now)
            await ListAsync(now, cancellationToken);

        // Work starts once every due look is done, or the nearest expiry might be among those not seen yet.
        while (_agenda.TakeDueLooks(now, LooksPerRound) is [_, ..] ids)
            await LookAsync([.. ids.Where(id => !_running.ContainsKey(id))], cancellationToken);
        while (_running.Count < environment.Options.MaxConcurrentRenewals && _agenda.TakeWork() is { } next)
            Start(next, cancellationToken);

        board.IsCurrent = board.ListingError is null;
        return Times.Min(_agenda.NextLook ?? _nextListing, _nextListing);
    }

    private IDisposable? Watch()
    {
        try
        {
            return store.Watch(RecordKey.Renewals, OnChanged);
        }
        catch (Exception exception)
        {
            _logger.ChoreFailed(
                "Watching the store",
                $"{exception.Describe()} Edits are noticed within CheckInterval."
            );
            return null;
        }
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
            await gate.OpenAsync(cancellationToken);
            foreach (var id in await checker.ListAllAsync(cancellationToken))
            {
                _agenda.LookAt(id, now);
            }
            await housekeeping.RunAsync(cancellationToken);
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

    private async Task LookAsync(List<string> ids, CancellationToken cancellationToken)
    {
        var checks = new CheckResult?[ids.Count];
        await Parallel.ForAsync(0, ids.Count, RenewalChecker.Parallelism(cancellationToken), async (index, token) =>
        {
            checks[index] = await checker.CheckAsync(ids[index], _window, token);
            board.Beat(time.GetUtcNow());
        });

        var now = time.GetUtcNow();
        foreach (var (id, check) in ids.Zip(checks))
        {
            if (check is not { HasWork: true })
            {
                // What cannot be read may be mended in a way that no watch sees, such as a file that it names.
                _restless.Remove(id);
                _agenda.LookAt(
                    id,
                    Times.Earliest(
                        check?.NextCheckAt,
                        check?.Result.Outcome == RenewalOutcome.Failed ? now + LongestSleep : null
                    )
                );
            }
            else if (_restless.TryGetValue(id, out var rest) && rest.Until > now)
            {
                _agenda.LookAt(id, rest.Until);
            }
            else
            {
                _agenda.AddWork(id, check.Urgency);
            }
        }
    }

    private void Start(string id, CancellationToken cancellationToken)
    {
        var run = _running[id] = Task.Run(
            () =>
                reconciler.RunAsync(
                    id,
                    new RenewOptions { TriggeredBy = "scheduler", YieldsToOthers = true },
                    _window,
                    cancellationToken
                ),
            CancellationToken.None
        );
        run.ConfigureAwait(false).GetAwaiter().OnCompleted(_alarm.Ring);
    }

    // A look comes next in any case, since the definition may have changed during the run. But work that is never done,
    // on a full disk for one, cannot store its back-off, and must not spin the loop.
    private void Finish(string id, RenewalResult? result, DateTimeOffset now)
    {
        if (result is null)
        {
            _agenda.LookAt(id, now + BusyPause);
            return;
        }

        var runs = Math.Max(
            _restless.GetValueOrDefault(id).Runs + 1,
            result is { NextRunAt: null, Errors: [{ Kind: ErrorKind.Store }, ..] } ? 9 : 0
        );
        _restless[id] = (runs, runs < 3 ? now : now + TimeSpan.FromSeconds(1 << Math.Min(runs - 3, 12)));
        _agenda.LookAt(id, now);
    }
}
