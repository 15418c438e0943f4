using System.Collections.Concurrent;
using CertLifecycle.Engine;
using CertLifecycle.Planning;

namespace CertLifecycle.Services;

/// <summary>What a <see cref="Dispatcher"/> tells its owner, from any thread.</summary>
internal interface IDispatchListener
{
    /// <summary>The result is null if the renewal is gone.</summary>
    void OnChecked(string id, CheckResult? check);

    /// <summary>The result is null if the renewal is gone, or left to another process.</summary>
    void OnFinished(string id, RenewalResult? result);
}

/// <summary>What every dispatcher works with.</summary>
internal sealed record DispatchServices(
    RenewalChecker Checker,
    Reconciler Reconciler,
    ScriptGate Scripts,
    Notices Notices,
    StatusBoard Board,
    EngineEnvironment Environment,
    TimeProvider Time
);

/// <summary>
/// Does checks, runs and notices in the background, for the scheduler or for one pass. Each of the three has workers
/// of its own, so none waits for another.
/// </summary>
internal sealed class Dispatcher
{
    // Runs wait for the checks only while those are getting on, so that the most urgent renewal starts first.
    private static readonly TimeSpan CheckStall = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan LongestWaitForChecks = TimeSpan.FromSeconds(30);

    private readonly DispatchServices _services;
    private readonly IDispatchListener _listener;
    private readonly RenewOptions _options;
    private readonly Cadence? _cadence;
    private readonly CancellationToken _stop;
    private readonly KeyedWorkers _checks;
    private readonly KeyedWorkers _notices;
    private readonly List<Task> _runs = [];

    // A check may replace the board's summary before a run's own has been told.
    private readonly ConcurrentDictionary<string, RenewalSummary> _toTell = new();

    public Dispatcher(
        DispatchServices services,
        IDispatchListener listener,
        RenewOptions options,
        Cadence? cadence,
        CancellationToken stop
    )
    {
        _services = services;
        _listener = listener;
        _options = options;
        _cadence = cadence;
        _stop = stop;
        _checks = new KeyedWorkers(RenewalChecker.MaxParallelChecks, CheckOneAsync);
        _notices = services.Notices.CreateSenders(id => _toTell.TryRemove(id, out var summary) ? summary : null, stop);
        Slots = new RunSlots(services.Environment, services.Time);
    }

    public RunSlots Slots { get; }

    public Task ChecksDone => _checks.Idle;

    /// <summary>The checks, runs and notices that are under way.</summary>
    public List<Task> Running => [.. _runs.Append(_checks.Idle).Append(_notices.Idle).Where(task => !task.IsCompleted)];

    /// <summary>Returns once all are checked, or the checks that are left seem to hang.</summary>
    public Task CheckAsync(IEnumerable<string> ids)
    {
        foreach (var id in ids)
            _checks.Add(id);

        return _checks.WaitWhileProgressingAsync(
            CheckStall,
            LongestWaitForChecks,
            _services.Environment.Tuning.WallClock
        );
    }

    /// <summary>Tells the notifiers what they are owed of a renewal, as it was last seen.</summary>
    public void Notify(string id)
    {
        if (_services.Board.Find(id) is { } summary)
            Notify(summary);
    }

    /// <summary>Starts the waiting renewals for which there is a slot.</summary>
    public void StartRuns()
    {
        _runs.RemoveAll(run => run.IsCompletedSuccessfully);

        // All are reserved before any starts, so that a quick run does not end the scripts before the others come.
        var started = Slots.Fill();
        var reservations = started.ConvertAll(work =>
            work.ScriptsKey is { } key ? _services.Scripts.Reserve(key) : null
        );
        foreach (var (work, reservation) in started.Zip(reservations))
            _runs.Add(Task.Run(() => RunInSlotAsync(work, reservation), CancellationToken.None));
    }

    /// <summary>Waits for all that is under way, and throws if any of it has thrown.</summary>
    public async Task DrainAsync()
    {
        await Task.WhenAll([.. _runs, _checks.Idle]).IgnoreOutcome();
        await Task.WhenAll([.. _runs, _checks.Idle, _notices.Idle]);
    }

    private void Notify(RenewalSummary summary)
    {
        _toTell[summary.Id] = summary;
        _notices.Add(summary.Id);
    }

    private async Task CheckOneAsync(string id)
    {
        if (!_stop.IsCancellationRequested)
            _listener.OnChecked(id, await _services.Checker.CheckAsync(id, _cadence, _stop));
    }

    private async Task RunInSlotAsync(Work first, ScriptGate.Reservation? reservation)
    {
        await using var reserved = reservation;
        for (var next = first; next is { } work; )
        {
            var options = _options with { BeforeScriptsEnd = () => WithdrawIfLast(work, reservation) };
            var report = await _services.Reconciler.RunAsync(work.Id, options, _cadence, _stop);
            if (report is { Summary: var summary })
                Notify(summary);

            next = Slots.Finish(work);
            _listener.OnFinished(work.Id, report?.Result);
        }
    }

    private void WithdrawIfLast(Work work, ScriptGate.Reservation? reservation)
    {
        if (!Slots.HasFollower(work))
            reservation?.Withdraw();
    }
}
