using System.Collections.Concurrent;
using CertLifecycle.Engine;
using CertLifecycle.Planning;

namespace CertLifecycle.Services;

/// <summary>
/// The background loop: it sleeps until a renewal needs a check, and runs those with work, a few at a time. The loop
/// itself waits for no check, run or notice that hangs.
/// </summary>
internal sealed class Scheduler(RenewalFeed feed, DispatchServices services) : IDispatchListener
{
    // How soon to check a renewal that another process is working on, in case that process dies.
    private static readonly TimeSpan FirstBusyPause = TimeSpan.FromSeconds(2);

    private readonly Agenda _checks = new();

    // When to send the notices of a renewal whose run has not ended by then.
    private readonly Agenda _lateNotices = new();
    private readonly Alarm _alarm = new(services.Time);
    private readonly ConcurrentQueue<string?> _changed = new();
    private readonly ConcurrentQueue<(string Id, CheckResult? Check)> _checked = new();
    private readonly ConcurrentQueue<(string Id, RenewalResult? Result)> _finished = new();
    private readonly RerunBackoff _rerunBackoff = new();
    private readonly Dictionary<string, TimeSpan> _busyPauses = [];
    private Dispatcher? _dispatcher;
    private DateTimeOffset _lastRound;

    /// <summary>What is under way, or has ended and is left for the next round.</summary>
    public IReadOnlyCollection<Task> Running
    {
        get
        {
            List<Task> running = [.. _dispatcher?.Running ?? [], .. feed.Running];
            return _checked.IsEmpty && _finished.IsEmpty ? running : [Task.CompletedTask];
        }
    }

    private TimeSpan LongestSleep => services.Environment.Tuning.LongestSleep;

    public async Task RunAsync(CancellationToken cancellationToken)
    {
        using var subscription = feed.Subscribe(OnChanged);
        try
        {
            while (true)
            {
                var wakeAt = await RunRoundAsync(cancellationToken);
                await _alarm.SleepUntilAsync(
                    Times.Min(wakeAt, services.Time.GetUtcNow() + LongestSleep),
                    cancellationToken
                );
            }
        }
        catch (OperationCanceledException) when (cancellationToken.IsCancellationRequested)
        {
            // The runs are cleaning up their challenges.
            await Task.WhenAll([.. _dispatcher?.Running ?? [], .. feed.Running]).IgnoreOutcome();
        }
    }

    /// <summary>
    /// Checks what is due and starts the work. Returns when the next round is, unless something ends or changes first.
    /// </summary>
    public async Task<DateTimeOffset> RunRoundAsync(CancellationToken cancellationToken)
    {
        var dispatcher = _dispatcher ??= CreateDispatcher(cancellationToken);
        var now = services.Time.GetUtcNow();
        services.Board.Beat(now);

        PlanChecked(dispatcher);
        PlanFinished(now);
        await feed.ListIfDueAsync(isForced: TakeChanges(now), id => _checks.Set(id, now), cancellationToken);

        feed.BeatIfDue(cancellationToken);

        // A renewal that is running is checked when its run ends.
        if (_checks.TakeDue(now) is [_, ..] due)
            await dispatcher.CheckAsync(due.Where(id => !dispatcher.Slots.IsRunning(id)));

        var hasSeenAll = dispatcher.ChecksDone.IsCompleted;
        PlanChecked(dispatcher);
        SendLateNotices(dispatcher, now);
        dispatcher.StartRuns();

        var board = services.Board;
        board.IsCurrent = board.ListingError is null && (board.IsCurrent || hasSeenAll);
        return Times
            .Earliest(
                feed.NextListing,
                feed.NextBeat,
                _checks.NextAt,
                _lateNotices.NextAt,
                dispatcher.Slots.NextOpeningAt
            )!
            .Value;
    }

    void IDispatchListener.OnChecked(string id, CheckResult? check)
    {
        _checked.Enqueue((id, check));
        services.Board.Beat(services.Time.GetUtcNow());
        _alarm.Ring();
    }

    void IDispatchListener.OnFinished(string id, RenewalResult? result)
    {
        _finished.Enqueue((id, result));
        _alarm.Ring();
    }

    private void OnChanged(string? id)
    {
        _changed.Enqueue(id);
        _alarm.Ring();
    }

    private Dispatcher CreateDispatcher(CancellationToken cancellationToken)
    {
        var options = services.Environment.Options;
        var window = options.StartBoundary is { } start
            ? new DailyWindow(start, options.RandomDelay, services.Time.LocalTimeZone)
            : null;
        var runOptions = new RenewOptions { TriggeredBy = "scheduler", YieldsToOthers = true };
        return new Dispatcher(services, this, runOptions, new Cadence(window), cancellationToken);
    }

    // Returns whether every renewal must be checked.
    private bool TakeChanges(DateTimeOffset now)
    {
        // After the clock was set back, every time in the agenda is too far away.
        var mustCheckAll = _lastRound - now > LongestSleep;
        _lastRound = now;
        if (mustCheckAll)
            _rerunBackoff.Clear();

        while (_changed.TryDequeue(out var id))
        {
            if (id is null)
                mustCheckAll = true;
            else
                _checks.Set(id, now);
        }

        return mustCheckAll;
    }

    // Every run is followed by a check, since the definition may have changed meanwhile.
    private void PlanFinished(DateTimeOffset now)
    {
        while (_finished.TryDequeue(out var run))
        {
            if (run.Result is null)
            {
                _checks.Set(run.Id, now + NextBusyPause(run.Id));
                continue;
            }

            _busyPauses.Remove(run.Id);
            _rerunBackoff.RecordRun(run.Id, run.Result, now);
            _checks.Set(run.Id, now);
        }
    }

    private TimeSpan NextBusyPause(string id) =>
        _busyPauses[id] = _busyPauses.TryGetValue(id, out var last)
            ? Times.Min(last * 1.5, LongestSleep / 4)
            : FirstBusyPause;

    private void PlanChecked(Dispatcher dispatcher)
    {
        var now = services.Time.GetUtcNow();
        while (_checked.TryDequeue(out var entry))
        {
            dispatcher.Slots.Remove(entry.Id);
            if (entry.Check is { HasWork: true } check)
                PlanRun(dispatcher, check, now);
            else
                PlanNextCheck(dispatcher, entry.Id, entry.Check, now);
        }
    }

    private void PlanRun(Dispatcher dispatcher, CheckResult check, DateTimeOffset now)
    {
        var id = check.Work.Id;
        var delayedUntil = _rerunBackoff.GetDelayedUntil(id, now);
        _checks.Set(id, delayedUntil);
        if (delayedUntil is null)
            dispatcher.Slots.Add(check.Work);

        // The run may well mend what there is to tell, so it gets a few minutes first.
        if (check.NoticeAt is { } noticeAt)
            _lateNotices.SetNoLaterThan(id, Times.Max(noticeAt, now + RunSlots.Patience));
    }

    private void PlanNextCheck(Dispatcher dispatcher, string id, CheckResult? check, DateTimeOffset now)
    {
        _rerunBackoff.Reset(id);
        _busyPauses.Remove(id);
        _lateNotices.Set(id, at: null);

        var noticeIsDue = check?.NoticeAt <= now;
        if (noticeIsDue)
            dispatcher.Notify(id);

        // A renewal that cannot be read is checked again soon. It may be repaired in a way that no watch sees, such as
        // in a file that it names. So is one whose notifier may need a second try.
        var looksAgainSoon = noticeIsDue || check?.Result.Outcome == RenewalOutcome.Failed;
        var next = looksAgainSoon ? now + LongestSleep : check?.NoticeAt;
        _checks.Set(id, Times.Earliest(check?.Result.NextRunAt, next));
    }

    private void SendLateNotices(Dispatcher dispatcher, DateTimeOffset now)
    {
        foreach (var id in _lateNotices.TakeDue(now))
            dispatcher.Notify(id);

        // No check looks at these, and their certificates go on ageing.
        foreach (var id in dispatcher.Slots.ListRunning())
            _lateNotices.SetNoLaterThan(id, now + RunSlots.Patience);
    }
}
