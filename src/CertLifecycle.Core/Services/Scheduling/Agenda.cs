namespace CertLifecycle.Services;

/// <summary>
/// When each renewal is next checked, and which ones wait for a free slot. A renewal is in at most one of the two.
/// </summary>
internal sealed class Agenda
{
    private readonly TimedSet _checks = new();
    private readonly TimedSet _work = new();

    public DateTimeOffset? NextCheckAt => _checks.First?.At;

    /// <summary>Replaces any earlier plan for the renewal. Null leaves it to the next listing.</summary>
    public void ScheduleCheck(string id, DateTimeOffset? at)
    {
        _work.Remove(id);
        _checks.Remove(id);
        if (at is { } time)
            _checks.Add(id, time);
    }

    public void AddWork(string id, DateTimeOffset urgency)
    {
        ScheduleCheck(id, null);
        _work.Add(id, urgency);
    }

    public List<string> TakeDueChecks(DateTimeOffset now, int max)
    {
        List<string> ids = [];
        while (ids.Count < max && _checks.First is { } next && next.At <= now)
        {
            _checks.Remove(next.Id);
            ids.Add(next.Id);
        }

        return ids;
    }

    public string? TakeWork()
    {
        if (_work.First is not { } mostUrgent)
            return null;

        _work.Remove(mostUrgent.Id);
        return mostUrgent.Id;
    }

    private readonly record struct Entry(DateTimeOffset At, string Id);

    /// <summary>Ids sorted by a time, each of which can also be removed by its id.</summary>
    private sealed class TimedSet
    {
        private readonly Dictionary<string, DateTimeOffset> _times = [];
        private readonly SortedSet<Entry> _sorted = new(Comparer<Entry>.Create(Compare));

        public Entry? First => _sorted.Count > 0 ? _sorted.Min : null;

        public void Add(string id, DateTimeOffset at)
        {
            _times.Add(id, at);
            _sorted.Add(new Entry(at, id));
        }

        public void Remove(string id)
        {
            if (_times.Remove(id, out var at))
                _sorted.Remove(new Entry(at, id));
        }

        private static int Compare(Entry left, Entry right) =>
            left.At != right.At ? left.At.CompareTo(right.At) : string.CompareOrdinal(left.Id, right.Id);
    }
}
