namespace CertLifecycle.Services;

/// <summary>A time for each of some renewals, from which those that are due can be taken.</summary>
internal sealed class Agenda
{
    private readonly Dictionary<string, DateTimeOffset> _times = [];
    private readonly SortedSet<Entry> _sorted = new(Comparer<Entry>.Create(Compare));

    public DateTimeOffset? NextAt => _sorted.Count > 0 ? _sorted.Min.At : null;

    /// <summary>Replaces any earlier time for the renewal. Null removes it.</summary>
    public void Set(string id, DateTimeOffset? at)
    {
        if (_times.Remove(id, out var old))
            _sorted.Remove(new Entry(old, id));

        if (at is not { } time)
            return;

        _times.Add(id, time);
        _sorted.Add(new Entry(time, id));
    }

    /// <summary>Sets the time, unless the renewal has an earlier one.</summary>
    public void SetNoLaterThan(string id, DateTimeOffset at) =>
        Set(id, Times.Min(_times.GetValueOrDefault(id, at), at));

    public List<string> TakeDue(DateTimeOffset now)
    {
        List<string> ids = [.. _sorted.TakeWhile(entry => entry.At <= now).Select(entry => entry.Id)];
        ids.ForEach(id => Set(id, at: null));
        return ids;
    }

    private static int Compare(Entry left, Entry right) =>
        left.At != right.At ? left.At.CompareTo(right.At) : string.CompareOrdinal(left.Id, right.Id);

    private readonly record struct Entry(DateTimeOffset At, string Id);
}
