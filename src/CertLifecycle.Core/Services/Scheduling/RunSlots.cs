using CertLifecycle.Engine;
using CertLifecycle.Planning;

namespace CertLifecycle.Services;

/// <summary>
/// The renewals that wait for a run, and those that have a slot. Renewals that are failing come last and never take
/// the last slot, so no number of them holds up one that is not. It is thread-safe.
/// </summary>
internal sealed class RunSlots(EngineEnvironment environment, TimeProvider time)
{
    /// <summary>
    /// When every run has lasted this long, one more may start for a renewal that is not failing. Those runs may be
    /// hanging for the first time.
    /// </summary>
    public static readonly TimeSpan Patience = TimeSpan.FromMinutes(5);

    private readonly int _limit = environment.Options.MaxConcurrentRenewals;
    private readonly bool _isFair = environment.Tuning.Safeguards.HasFlag(Safeguards.FailingRenewalsYield);
    private readonly Lock _lock = new();
    private readonly Dictionary<string, Work> _waiting = [];
    private readonly SortedSet<Work> _queue = new(Comparer<Work>.Create(Compare));
    private readonly Dictionary<string, Slot> _running = [];

    public bool IsIdle
    {
        get
        {
            lock (_lock)
                return _waiting.Count == 0 && _running.Count == 0;
        }
    }

    /// <summary>When a slot may open although no run has ended.</summary>
    public DateTimeOffset? NextOpeningAt
    {
        get
        {
            lock (_lock)
            {
                if (_queue.Min is not { Priority.IsFailing: false } || _running.Count == 0 || !_isFair)
                    return null;

                return time.GetUtcNow() + Patience - _running.Values.Min(slot => time.GetElapsedTime(slot.Since));
            }
        }
    }

    public bool IsRunning(string id)
    {
        lock (_lock)
            return _running.ContainsKey(id);
    }

    public List<string> ListRunning()
    {
        lock (_lock)
            return [.. _running.Keys];
    }

    /// <summary>Queues a renewal, or moves it in the queue. One that is running is left alone.</summary>
    public void Add(Work work)
    {
        if (!_isFair)
            work = work with { Priority = new WorkPriority(0, IsLapsed: false, work.Priority.Urgency) };

        lock (_lock)
        {
            Remove(work.Id);
            if (_running.ContainsKey(work.Id))
                return;

            _waiting.Add(work.Id, work);
            _queue.Add(work);
        }
    }

    public void Remove(string id)
    {
        lock (_lock)
        {
            if (_waiting.Remove(id, out var work))
                _queue.Remove(work);
        }
    }

    /// <summary>Gives a slot to each renewal that may start now.</summary>
    public List<Work> Fill()
    {
        lock (_lock)
        {
            List<Work> started = [];
            while (_queue.Min is { } next && MayStart(next))
            {
                Occupy(next, time.GetTimestamp());
                started.Add(next);
            }

            return started;
        }
    }

    public bool HasFollower(Work work)
    {
        lock (_lock)
            return FindFollower(work) is not null;
    }

    /// <summary>
    /// Frees a slot. If a renewal with the same scripts waits, that one gets it and is returned, so that the scripts
    /// run once for both.
    /// </summary>
    public Work? Finish(Work work)
    {
        lock (_lock)
        {
            var follower = FindFollower(work);
            _running.Remove(work.Id, out var slot);
            if (follower is not null)
                Occupy(follower, slot!.Since);

            return follower;
        }
    }

    private static int Compare(Work left, Work right)
    {
        var order = left.Priority.CompareTo(right.Priority);
        return order != 0 ? order : string.CompareOrdinal(left.Id, right.Id);
    }

    private bool MayStart(Work work)
    {
        if (work.Priority.IsFailing)
        {
            var failing = _running.Values.Count(slot => slot.Work.Priority.IsFailing);
            return _running.Count < _limit && failing < Math.Max(1, _limit - 1);
        }

        return _running.Count < _limit
            || (_isFair && _running.Values.All(slot => time.GetElapsedTime(slot.Since) >= Patience));
    }

    private Work? FindFollower(Work work)
    {
        if (work.ScriptsKey is null || time.GetElapsedTime(_running[work.Id].Since) >= Patience)
            return null;

        return _queue.FirstOrDefault(next =>
            next.ScriptsKey == work.ScriptsKey && (work.Priority.IsFailing || !next.Priority.IsFailing)
        );
    }

    private void Occupy(Work work, long since)
    {
        Remove(work.Id);
        _running.Add(work.Id, new Slot(work, since));
    }

    private sealed record Slot(Work Work, long Since);
}
