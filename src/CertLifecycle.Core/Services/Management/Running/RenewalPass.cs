using System.Collections.Concurrent;
using CertLifecycle.Engine;
using CertLifecycle.Planning;

namespace CertLifecycle.Services;

/// <summary>Goes through a set of renewals once: it checks them, and runs those with work, the most urgent first.</summary>
internal sealed class RenewalPass : IDispatchListener
{
    private readonly RenewOptions _options;
    private readonly RenewalChanges _changes;
    private readonly TimeProvider _time;
    private readonly Dispatcher _dispatcher;
    private readonly Alarm _alarm;
    private readonly ConcurrentDictionary<string, RenewalResult?> _results = new();

    // The renewals whose first check or first run has not ended.
    private readonly ConcurrentDictionary<string, bool> _unfinished = new();

    public RenewalPass(
        DispatchServices services,
        RenewalChanges changes,
        RenewOptions options,
        CancellationToken cancellationToken
    )
    {
        _options = options;
        _changes = changes;
        _time = services.Time;
        _alarm = new Alarm(services.Time);
        _dispatcher = new Dispatcher(
            services,
            this,
            options,
            new Cadence(Lookahead: options.NextRunIn ?? default),
            cancellationToken
        );
    }

    /// <summary>Returns a result for each renewal that still exists, in the order of the ids.</summary>
    public async Task<List<RenewalResult>> RunAsync(IReadOnlyList<string> ids, CancellationToken cancellationToken)
    {
        foreach (var id in ids)
            _unfinished[id] = true;

        try
        {
            await _dispatcher.CheckAsync(ids);
            await RunUntilIdleAsync(cancellationToken);
        }
        finally
        {
            await _dispatcher.DrainAsync();
        }

        return [.. ids.Select(id => _results.GetValueOrDefault(id)).OfType<RenewalResult>()];
    }

    void IDispatchListener.OnChecked(string id, CheckResult? check)
    {
        if (check is not null && NeedsRun(check))
        {
            _dispatcher.Slots.Add(check.Work);
        }
        else
        {
            if (check?.NoticeAt <= _time.GetUtcNow())
                _dispatcher.Notify(id);

            _results[id] = check?.Result;
            _unfinished.TryRemove(id, out _);
        }

        _alarm.Ring();
    }

    void IDispatchListener.OnFinished(string id, RenewalResult? result)
    {
        _results[id] = result;
        _unfinished.TryRemove(id, out _);
        _changes.Notify(id);
        _alarm.Ring();
    }

    private bool NeedsRun(CheckResult check) =>
        check.HasWork || _options.Force || check.Result.Pending.Any(request => request.NeedsReview);

    private async Task RunUntilIdleAsync(CancellationToken cancellationToken)
    {
        var lookAgainAt = _time.GetUtcNow() + RunSlots.Patience;
        while (true)
        {
            cancellationToken.ThrowIfCancellationRequested();
            if (lookAgainAt <= _time.GetUtcNow())
            {
                await LookAgainAsync();
                lookAgainAt = _time.GetUtcNow() + RunSlots.Patience;
            }

            _dispatcher.StartRuns();
            if (_unfinished.IsEmpty && _dispatcher.Slots.IsIdle)
                return;

            await _alarm.SleepUntilAsync(
                Times.Earliest(lookAgainAt, _dispatcher.Slots.NextOpeningAt)!.Value,
                cancellationToken
            );
        }
    }

    // Failing renewals can make a pass last for days, and a timer starts no second one meanwhile. So a long pass sends
    // the notices of those that still wait, and takes up the sound renewals that have become due since it began.
    private async Task LookAgainAsync()
    {
        foreach (var id in _unfinished.Keys)
            _dispatcher.Notify(id);

        if (_options.Force || _unfinished.IsEmpty)
            return;

        var now = _time.GetUtcNow();
        var due = _results
            .Values.OfType<RenewalResult>()
            .Where(result => result.NextRunAt <= now && !result.Errors.Any(IsLasting));
        await _dispatcher.CheckAsync(due.Select(result => result.Id).Order(StringComparer.Ordinal));

        static bool IsLasting(RenewalError error) => error.Kind is ErrorKind.Validation or ErrorKind.Configuration;
    }
}
