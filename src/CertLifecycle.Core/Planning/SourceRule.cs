using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>
/// Damps a source whose answers differ between nodes, or from one check to the next. A new name is wanted at once.
/// A name that is missed is dropped at once too, unless another node has just added it or it has come back before.
/// Then it is held for as long as anybody still gives it.
/// </summary>
internal static class SourceRule
{
    private const int MaxNamesShown = 5;

    // Long enough for a node that runs from a daily timer to have its say.
    private static readonly TimeSpan Memory = TimeSpan.FromDays(3);
    private static readonly TimeSpan DisputeMemory = TimeSpan.FromHours(26);
    private static readonly TimeSpan HoldAfterOneReturn = TimeSpan.FromHours(18);
    private static readonly TimeSpan RefreshAfter = TimeSpan.FromHours(12);

    /// <summary>Returns <paramref name="memory"/> itself if there is nothing new to store.</summary>
    public static SourceMemory Update(
        SourceMemory? memory,
        IReadOnlyList<string> answer,
        string node,
        DateTimeOffset now
    )
    {
        if (memory is null)
            return new SourceMemory(answer, []);

        var wanted = memory.Names.ToHashSet();
        var given = answer.ToHashSet();
        var changes = memory.Changes.Where(change =>
            IsRecent(change.GivenAt, Memory, now) || IsRecent(change.MissedAt, Memory, now)
        );
        var byName = changes.DistinctBy(change => change.Name).ToDictionary(change => change.Name);
        foreach (var name in given)
        {
            if (Give(byName.GetValueOrDefault(name), name, wanted.Contains(name), node, now) is { } change)
                byName[name] = change;
        }

        var missed = memory.Names.Except(given).ToList();
        var held = missed.FindAll(name => IsHeld(byName.GetValueOrDefault(name), node, now));
        foreach (var name in missed)
            byName[name] = Miss(byName.GetValueOrDefault(name) ?? new NameChange(name), node, now);

        // Changes that are merely old are forgotten with the next write, and cause none.
        var isSame = wanted.SetEquals(answer.Concat(held)) && byName.Values.ToHashSet().IsSubsetOf(memory.Changes);
        return isSame ? memory : new SourceMemory([.. answer, .. held], [.. byName.Values.Take(NameSet.MaxNames)]);
    }

    public static Warning? FindDispute(SourceMemory? memory, DateTimeOffset now)
    {
        var disputed = memory
            ?.Changes.Where(change => IsDisputed(change, now) && memory.Names.Contains(change.Name))
            .ToList();
        if (disputed is not [var first, ..])
            return null;

        var names = string.Join(", ", disputed.Take(MaxNamesShown).Select(change => change.Name));
        var who =
            first.GivenBy == first.MissedBy
                ? $"it comes and goes on {first.GivenBy}"
                : $"{first.GivenBy} gets it, and {first.MissedBy} does not";
        return new Warning(
            $"source {first.Name}",
            $"The source's answers disagree about {names}: {who}. It stays in the certificate while any answer has it. Make the source give the same names everywhere."
        );
    }

    private static bool IsDisputed(NameChange change, DateTimeOffset now) =>
        change.IsChronic
        && IsRecent(change.GivenAt, DisputeMemory, now)
        && IsRecent(change.MissedAt, DisputeMemory, now);

    private static NameChange? Give(NameChange? change, string name, bool isWanted, string node, DateTimeOffset now)
    {
        if (change is null)
            return isWanted ? null : new NameChange(name) { GivenAt = now, GivenBy = node };

        // The node that had missed it agrees by now.
        if (isWanted && change.MissedBy == node && change.GivenBy != node)
            return change with { MissedAt = null, MissedBy = null };
        if (isWanted && change.MissedAt is null)
            return change;

        var isNews =
            !isWanted
            || !change.HasReturned
            || change.IsChronic != change.WasMissedAgain
            || !IsRecent(change.GivenAt, RefreshAfter, now);
        return isNews
            ? change with
            {
                GivenAt = now,
                GivenBy = node,
                HasReturned = true,
                IsChronic = change.WasMissedAgain,
            }
            : change;
    }

    private static bool IsHeld(NameChange? change, string node, DateTimeOffset now) =>
        change switch
        {
            null => false,
            _ when change.GivenBy != node || change.IsChronic => IsRecent(change.GivenAt, Memory, now),
            _ => change.HasReturned && IsRecent(change.GivenAt, HoldAfterOneReturn, now),
        };

    private static NameChange Miss(NameChange change, string node, DateTimeOffset now) =>
        IsRecent(change.MissedAt, RefreshAfter, now) && change.WasMissedAgain == change.HasReturned
            ? change
            : change with
            {
                MissedAt = now,
                MissedBy = node,
                WasMissedAgain = change.HasReturned,
            };

    private static bool IsRecent(DateTimeOffset? time, TimeSpan span, DateTimeOffset now) =>
        time is { } then && (now - then).Duration() < span;
}
