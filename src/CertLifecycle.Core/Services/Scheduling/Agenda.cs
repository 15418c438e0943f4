namespace CertLifecycle.Services;

/// <summary>
/// When each renewal is next looked at, and which ones wait for a free slot. A renewal is in at most one of the two.
/// </summary>
internal sealed class Agenda
{
    private readonly TimedSet _looks = new();
    private readonly TimedSet _work = new();

    public DateTimeOffset? NextLook => _looks.First?.At;

    /// <summary>Replaces any earlier plan for the renewal. Null leaves it to the next listing.</summary>
    public void LookAt(string id, DateTimeOffset? at)
    {
        _work.Remove(id);
        _looks.Remove(id);
        if (at is { } time)
            _looks.Add(id, time);
    }

    public void AddWork(string id, DateTimeOffset urgency)
    {
        LookAt(id, null);
        _work.Add(id, urgency);
    }

    public List<string> TakeDueLooks(DateTimeOffset now, int max)
    {
        List<string> ids = [];
        while (ids.Count < max && _looks.First is var (at, id) && at <= now)
        {
            _looks.Remove(id);
            ids.Add(id);
        }

        return ids;
    }

    public string? TakeWork()
    {
        if (_work.First is not var (_, id))
            return null;
        _work.Remove(id);
        return id;
    }

    private sealed class TimedSet
    {
        private readonly Dictionary<string, DateTimeOffset> _times = [];

        private readonly SortedSet<(DateTimeOffset At, string Id)> _sorted = new(
            Comparer<(DateTimeOffset At, string Id)>.Create(
                (left, right) =>
                    left.At != right.At ? left.At.CompareTo(right.At) : string.CompareOrdinal(left.Id, right.Id)
            )
        );

        public (DateTimeOffset At, string Id)? First => _sorted.Count > 0 ? _sorted.Min : null;

        public void Add(string id, DateTimeOffset at)
        {
            _times.Add(id, at);
            _sorted.Add((at, id));
        }

        public void Remove(string id)
        {
            if (_times.Remove(id, out var at))
                _sorted.Remove((at, id));
        }
    }
}
