using System.Collections.Concurrent;
using CertLifecycle.Engine;
using CertLifecycle.Hosting;
using CertLifecycle.Management;
using CertLifecycle.Policy;
using CertLifecycle.Storage;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Scheduling;

/// <summary>The background loop: it sleeps until a renewal needs a look, and runs those with work, a few at a time.</summary>
internal sealed class Scheduler(
    EngineGate gate,
    RenewalCatalog catalog,
    Reconciler reconciler,
    RenewalChanges changes,
    EngineEnvironment environment,
    TimeProvider time,
    ILogger<Scheduler> logger)
{
    // Timers stand still during suspend and know nothing of a clock that is set, so no sleep is longer than this.
    private static readonly TimeSpan LongestSleep = TimeSpan.FromMinutes(1);
    private const int LooksPerRound = 512;

    private readonly Agenda _agenda = new();
    private readonly Alarm _alarm = new(time);
    private readonly ConcurrentQueue<string?> _changed = new();
    private readonly Dictionary<string, Task<RenewalResult?>> _running = [];
    private readonly Dictionary<string, Failure> _unrecorded = [];
    private DateTimeOffset _nextListing = DateTimeOffset.MinValue;
    private DateTimeOffset _lastRound;

    public async Task RunAsync(CancellationToken cancellationToken)
    {
        changes.Changed += OnChanged;
        try
        {
            while (true)
            {
                await RunRoundAsync(cancellationToken);
                var now = time.GetUtcNow();
                await _alarm.SleepUntilAsync(Times.Earliest(_agenda.NextLook, _nextListing, now + LongestSleep)!.Value, cancellationToken);
            }
        }
        catch (OperationCanceledException) when (cancellationToken.IsCancellationRequested)
        {
            // The runs are cleaning up their challenges.
            await ((Task)Task.WhenAll(_running.Values)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
        finally
        {
            changes.Changed -= OnChanged;
        }
    }

    private void OnChanged(string? id)
    {
        _changed.Enqueue(id);
        _alarm.Ring();
    }

    private async Task RunRoundAsync(CancellationToken cancellationToken)
    {
        var now = time.GetUtcNow();
        // After the clock was set back, every time in the agenda is too far away.
        var lookAtAll = _lastRound - now > LongestSleep;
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
    }

    private async Task ListAsync(DateTimeOffset now, CancellationToken cancellationToken)
    {
        try
        {
            await gate.OpenAsync(cancellationToken);
            foreach (var id in await catalog.ListAsync(cancellationToken))
                _agenda.LookAt(id, now);
            _nextListing = now + environment.Options.CheckInterval;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _nextListing = now + Times.Min(environment.Options.CheckInterval, LongestSleep);
            logger.ListingFailed(exception.Describe(), _nextListing);
        }
    }

    private async Task LookAsync(List<string> ids, CancellationToken cancellationToken)
    {
        var checks = new Checked?[ids.Count];
        await Parallel.ForAsync(0, ids.Count, cancellationToken, async (index, token) => checks[index] = await reconciler.CheckAsync(ids[index], token));

        var now = time.GetUtcNow();
        foreach (var (id, check) in ids.Zip(checks))
        {
            if (check is null)
                _unrecorded.Remove(id);
            else if (!check.HasWork)
                _agenda.LookAt(id, check.Result.NextRunAt ?? (check.Result.Succeeded ? null : now + LongestSleep));
            else if (_unrecorded.TryGetValue(id, out var failure) && failure.RetryTime(now) > now)
                _agenda.LookAt(id, failure.RetryAt);
            else
                _agenda.AddWork(id, check.Urgency);
        }
    }

    private void Start(string id, CancellationToken cancellationToken)
    {
        var run = _running[id] = Task.Run(() => reconciler.RunAsync(id, new RenewOptions(), cancellationToken), CancellationToken.None);
        run.ConfigureAwait(false).GetAwaiter().OnCompleted(_alarm.Ring);
    }

    private void Finish(string id, RenewalResult? result, DateTimeOffset now)
    {
        // A failure that could not be stored, on a full disk for one, must back off all the same.
        if (result is { NextRunAt: null, Errors: [var error, ..] })
            _unrecorded[id] = Backoff.After(_unrecorded.GetValueOrDefault(id), error, notAfter: null, now, Random.Shared.NextDouble());
        else
            _unrecorded.Remove(id);

        // A look comes next in any case, since the definition may have changed during the run. If work is left,
        // a pause comes first: whatever keeps it from being done must not spin the loop.
        _agenda.LookAt(id, result?.NextRunAt <= now ? now + TimeSpan.FromSeconds(1) : now);
    }
}
