using System.Collections.Concurrent;
using CertLifecycle.Planning;

namespace CertLifecycle.Engine;

/// <summary>
/// What this process last saw of every renewal and of its scheduler, so that metrics and health cost no read.
/// </summary>
internal sealed class StatusBoard
{
    private readonly ConcurrentDictionary<string, RenewalSummary> _summaries = new();
    private readonly ConcurrentDictionary<string, RenewalError> _runFailures = new();
    private long _lastBeatTicks;

    // Values would lock and copy the whole dictionary.
    public IEnumerable<RenewalSummary> Summaries => _summaries.Select(entry => entry.Value);

    /// <summary>The background service has seen every renewal, and keeps the board up to date.</summary>
    public bool IsCurrent { get; set; }

    public string? ListingError { get; set; }

    /// <summary>The background service's last heartbeat, or null if it has never run.</summary>
    public DateTimeOffset? LastBeat
    {
        get
        {
            var ticks = Interlocked.Read(ref _lastBeatTicks);
            return ticks > 0 ? new DateTimeOffset(ticks, TimeSpan.Zero) : null;
        }
    }

    public void Beat(DateTimeOffset now) => Interlocked.Exchange(ref _lastBeatTicks, now.UtcTicks);

    public RenewalSummary? Find(string id) => _summaries.GetValueOrDefault(id);

    public void Put(RenewalSummary summary) => _summaries[summary.Id] = summary;

    public void Remove(string id)
    {
        _summaries.TryRemove(id, out _);
        _runFailures.TryRemove(id, out _);
    }

    /// <summary>Notes how a run ended. The failure is one that could not be stored, as on a store that takes no write.</summary>
    public void NoteRun(string id, RenewalError? failure)
    {
        if (failure is null)
            _runFailures.TryRemove(id, out _);
        else
            _runFailures[id] = failure;
    }

    /// <summary>A check only reads, and so cannot see such a failure. It stands for as long as the work does.</summary>
    public RenewalSummary KeepRunFailure(RenewalSummary summary, bool hasWork)
    {
        if (!_runFailures.TryGetValue(summary.Id, out var failure))
            return summary;
        if (hasWork)
            return summary with { Errors = [.. summary.Errors, failure] };

        NoteRun(summary.Id, failure: null);
        return summary;
    }
}
