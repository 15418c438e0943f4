using CertLifecycle.Engine;

namespace CertLifecycle.Services;

/// <summary>
/// Answers from the status board, so that a page costs no read while the background service keeps that current.
/// </summary>
internal sealed class CertificateSearch
{
    private static readonly TimeSpan Freshness = TimeSpan.FromSeconds(10);

    private readonly StatusBoard _board;
    private readonly RenewalChecker _checker;
    private readonly TimeProvider _time;
    private readonly KeyedLock _lock = new();
    private volatile bool _isStale = true;
    private long _checkedAt;

    public CertificateSearch(StatusBoard board, RenewalChecker checker, RenewalChanges changes, TimeProvider time)
    {
        _board = board;
        _checker = checker;
        _time = time;
        changes.Changed += _ => _isStale = true;
    }

    public async Task<CertificatePage> SearchAsync(CertificateQuery query, CancellationToken cancellationToken)
    {
        if (query is not { Offset: >= 0, Limit: >= 1 and <= 1000, Search: null or { Length: <= 256 } })
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "A page has an offset from 0, a limit from 1 to 1000, and a search of at most 256 characters."
            );
        }
        await RefreshAsync(cancellationToken);

        var text = query.Search?.Trim() ?? "";
        var now = _time.GetUtcNow();
        var ascii = Identifier.Normalize(text)!;
        var found = _board
            .Summaries.SelectMany(snapshot => snapshot.Certificates)
            .Where(one =>
                text.Length == 0
                || Has(one.RenewalId, text)
                || Has(one.FriendlyName, text)
                || Has(one.Condition.ToString(), text)
                || one.Names.Any(name => Has(name, text) || Has(name, ascii))
            )
            .ToList();
        return new CertificatePage
        {
            Items =
            [
                .. found
                    .OrderByDescending(one =>
                        one.NotAfter <= now
                        && one.Condition is not (RenewalCondition.Paused or RenewalCondition.Retired)
                    )
                    .ThenByDescending(one => one.Condition)
                    .ThenBy(one => one.NotAfter)
                    .ThenBy(one => one.RenewalId, StringComparer.Ordinal)
                    .Skip(query.Offset)
                    .Take(query.Limit),
            ],
            Total = found.Count,
            Conditions = found.CountBy(one => one.Condition).ToDictionary(),
        };
    }

    private static bool Has(string whole, string part) => whole.Contains(part, StringComparison.OrdinalIgnoreCase);

    private async Task RefreshAsync(CancellationToken cancellationToken)
    {
        if (_board.IsCurrent)
            return;
        using var held = await _lock.EnterAsync("", cancellationToken);
        if (!_isStale && _time.GetElapsedTime(_checkedAt) < Freshness)
            return;
        _isStale = false;
        _checkedAt = 0;
        await _checker.CheckAllAsync(cancellationToken);
        _checkedAt = _time.GetTimestamp();
    }
}
