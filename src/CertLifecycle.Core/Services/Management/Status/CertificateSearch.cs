using CertLifecycle.Engine;

namespace CertLifecycle.Services;

/// <summary>
/// Answers from the status board, so that a page costs no read while the background service keeps that current.
/// </summary>
internal sealed class CertificateSearch
{
    private static readonly TimeSpan MaxAge = TimeSpan.FromSeconds(10);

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
        var asName = Identifier.Normalize(text)!;
        var found = _board
            .Summaries.SelectMany(renewal => renewal.Certificates)
            .Where(certificate => Matches(certificate, text, asName))
            .ToList();
        return new CertificatePage
        {
            Items = [.. WorstFirst(found, _time.GetUtcNow()).Skip(query.Offset).Take(query.Limit)],
            Total = found.Count,
            Conditions = found.CountBy(certificate => certificate.Condition).ToDictionary(),
        };
    }

    private static bool Matches(CertificateSummary certificate, string text, string asName) =>
        text.Length == 0
        || Contains(certificate.RenewalId, text)
        || Contains(certificate.FriendlyName, text)
        || Contains(certificate.Condition.ToString(), text)
        || certificate.Names.Any(name => Contains(name, text) || Contains(name, asName));

    private static bool Contains(string whole, string part) => whole.Contains(part, StringComparison.OrdinalIgnoreCase);

    private static IEnumerable<CertificateSummary> WorstFirst(List<CertificateSummary> certificates, DateTimeOffset now)
    {
        return certificates
            .OrderByDescending(HasExpiredInUse)
            .ThenByDescending(certificate => certificate.Condition)
            .ThenBy(certificate => certificate.NotAfter)
            .ThenBy(certificate => certificate.RenewalId, StringComparer.Ordinal);

        bool HasExpiredInUse(CertificateSummary certificate) => certificate.IsInUse && certificate.NotAfter <= now;
    }

    private async Task RefreshAsync(CancellationToken cancellationToken)
    {
        if (_board.IsCurrent)
            return;

        using var held = await _lock.EnterAsync("", cancellationToken);
        if (!_isStale && _time.GetElapsedTime(_checkedAt) < MaxAge)
            return;

        // Both are reset first, so that a change during the check, or its failure, leads to another.
        _isStale = false;
        _checkedAt = 0;
        await _checker.CheckAllAsync(cancellationToken);
        _checkedAt = _time.GetTimestamp();
    }
}
