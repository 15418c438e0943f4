using System.Globalization;

namespace CertLifecycle;

/// <summary>
/// Names, lists and prunes the records of an audit. A name begins with the row's time, so none of these needs to read
/// the rows' content.
/// </summary>
internal sealed class AuditRows(string collection, Func<string, bool> isRow)
{
    /// <summary>The most rows on one page.</summary>
    public const int MaxLimit = 1000;

    private const int MaxRows = 100_000;
    private const long PruneIntervalTicks = 6 * TimeSpan.TicksPerHour;
    private const string StampFormat = "yyyyMMdd'T'HHmmssfffffff";

    private long _sequence;
    private long _lastPruned = -1;

    public static bool IsStamped(string name) =>
        DateTime.TryParseExact(
            name.Split('-')[0],
            StampFormat,
            CultureInfo.InvariantCulture,
            DateTimeStyles.None,
            out _
        );

    /// <summary>The beginning of a new row's name. Rows of one instant keep their order.</summary>
    public string NextStamp(DateTimeOffset at) => $"{Stamp(at)}-{Interlocked.Increment(ref _sequence) % 1_000_000:D6}";

    /// <summary>
    /// The newest first, from the row that follows <paramref name="after"/> back to <paramref name="since"/>.
    /// </summary>
    public async Task<IEnumerable<RecordKey>> ListAsync(
        IRenewalStore store,
        DateTimeOffset since,
        string? after,
        CancellationToken cancellationToken
    )
    {
        var earliest = Stamp(since);
        var names = await NamesAsync(store, cancellationToken);
        return names
            .Where(name => after is null || string.CompareOrdinal(name, after) < 0)
            .TakeWhile(name => string.CompareOrdinal(name, earliest) >= 0)
            .Select(name => new RecordKey(collection, name));
    }

    /// <summary>Removes the rows that are too old or too many, at most once in six hours.</summary>
    public async Task PruneAsync(
        IRenewalStore store,
        DateTimeOffset now,
        DateTimeOffset keptSince,
        CancellationToken cancellationToken
    )
    {
        var period = now.UtcTicks / PruneIntervalTicks;
        if (Interlocked.Exchange(ref _lastPruned, period) == period)
            return;

        var earliest = Stamp(keptSince);
        var names = await NamesAsync(store, cancellationToken);
        var surplus = names.Where((name, index) => index >= MaxRows || string.CompareOrdinal(name, earliest) < 0);
        foreach (var name in surplus)
        {
            var key = new RecordKey(collection, name);
            if (await store.ReadAsync(key, cancellationToken) is { } record)
                await store.TryDeleteAsync(key, record.Version, cancellationToken);
        }
    }

    private static string Stamp(DateTimeOffset at) =>
        at.UtcDateTime.ToString(StampFormat, CultureInfo.InvariantCulture);

    private async Task<IEnumerable<string>> NamesAsync(IRenewalStore store, CancellationToken cancellationToken)
    {
        var names = await store.ListAsync(collection, cancellationToken);
        return names.Where(name => RecordKey.IsValidName(name) && isRow(name)).OrderDescending(StringComparer.Ordinal);
    }
}
