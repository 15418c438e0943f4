using System.Globalization;
using System.Security.Cryptography;

namespace CertLifecycle.Engine;

internal sealed record AuditRecord(HookRun Run) : EngineRecord;

/// <summary>
/// Keeps one record for each row, so that no writer waits for another. Its name has the time and all that a query
/// selects by, so only the rows that are returned are read.
/// </summary>
internal sealed class HookAudit(Records records, EngineEnvironment environment, TimeProvider time, ILogger<HookAudit> logger)
{
    private const int MaxRows = 100_000;
    private const int MaxLimit = 1000;

    private long _sequence;
    private long _lastPruned = -1;

    private DateTimeOffset Horizon => time.GetUtcNow().AddDays(-environment.Options.AuditDays);

    /// <summary>It never throws, and is not cancellable: the hook has run.</summary>
    public async Task<HookRun> WriteAsync(DeliveryContext context, string? triggeredBy, BoundStep? hook, PartResult result)
    {
        var run = new HookRun
        {
            Id = string.Join('~', NextStamp(result.At), Tag(context.RenewalId), Tag(context.MainName), Tag(hook?.Id), Tag(result.Error is null), RandomNumberGenerator.GetHexString(8, lowercase: true)),
            At = result.At,
            TriggeredBy = string.IsNullOrWhiteSpace(triggeredBy) ? "application" : Text.Excerpt(triggeredBy, 256),
            Node = environment.NodeName,
            RenewalId = context.RenewalId,
            Domain = context.MainName,
            Thumbprint = context.Certificate.Thumbprint,
            Event = context.Event,
            IsDryRun = context.IsDryRun,
            HookId = hook?.Id,
            HookName = hook?.Name,
            Part = result.Part is null ? null : Text.Excerpt(result.Part, 256),
            Duration = result.Duration,
            ExitCode = result.ExitCode,
            Output = result.Output,
            ErrorOutput = result.ErrorOutput,
            Error = result.Error,
        };
        try
        {
            await records.WriteAsync(new RecordKey(Collections.Audit, run.Id), new AuditRecord(run), StoredJson.Default.AuditRecord, null, CancellationToken.None);
            await PruneAsync(CancellationToken.None);
        }
        catch (Exception exception)
        {
            logger.ChoreFailed($"Writing the audit of renewal {run.RenewalId}", exception.Describe());
        }

        return run;
    }

    public async Task<IReadOnlyList<HookRun>> ReadAsync(HookHistoryQuery query, CancellationToken cancellationToken)
    {
        if (query.Limit is < 1 or > MaxLimit)
            throw new CertLifecycleException(ErrorKind.Configuration, $"Limit is {query.Limit}, and must be from 1 to {MaxLimit}. Page through more with After.");
        var domain = Identifier.Normalize(query.Domain);
        var wanted = new object?[] { query.RenewalId, domain, query.HookId, query.Succeeded }.Select(value => value is null ? null : Tag(value)).ToList();
        var earliest = Stamp(Times.Max(Horizon, query.Since ?? Horizon));
        List<HookRun> rows = [];
        foreach (var name in (await ListAsync(cancellationToken)).Where(name => query.After is null || string.CompareOrdinal(name, query.After) < 0))
        {
            if (rows.Count == query.Limit || string.CompareOrdinal(name, earliest) < 0)
                break;
            if (name.Split('~').Skip(1).Zip(wanted).Any(pair => pair.Second is not null && pair.First != pair.Second))
                continue;
            var key = new RecordKey(Collections.Audit, name);
            var read = await records.ReadAsync(key, StoredJson.Default.AuditRecord, cancellationToken);
            if (read.Value is { Run: var run })
                rows.Add(run);
            else if (read.IsDamaged)
                logger.ChoreFailed($"Reading {records.Store.Describe(key)}", "It is damaged, and is left out of the history.");
        }

        return rows;
    }

    /// <summary>Removes the rows that are too old or too many, at most once in six hours.</summary>
    public async Task PruneAsync(CancellationToken cancellationToken)
    {
        var period = time.GetUtcNow().UtcTicks / (6 * TimeSpan.TicksPerHour);
        if (Interlocked.Exchange(ref _lastPruned, period) == period)
            return;
        var earliest = Stamp(Horizon);
        foreach (var name in (await ListAsync(cancellationToken)).Where((name, index) => index >= MaxRows || string.CompareOrdinal(name, earliest) < 0))
        {
            var key = new RecordKey(Collections.Audit, name);
            if (await records.Store.ReadAsync(key, cancellationToken) is { } record)
                await records.Store.TryDeleteAsync(key, record.Version, cancellationToken);
        }
    }

    private static string Stamp(DateTimeOffset at) => at.UtcDateTime.ToString("yyyyMMdd'T'HHmmssfffffff", CultureInfo.InvariantCulture);

    private static string Tag(object? value) => value is bool succeeded ? succeeded ? "ok" : "failed" : Hashes.Short($"{value}".ToLowerInvariant())[..12];

    // Rows of one instant keep their order.
    private string NextStamp(DateTimeOffset at) => $"{Stamp(at)}-{Interlocked.Increment(ref _sequence) % 1_000_000:D6}";

    private async Task<IEnumerable<string>> ListAsync(CancellationToken cancellationToken) =>
        (await records.Store.ListAsync(Collections.Audit, cancellationToken)).Where(name => RecordKey.IsValidName(name) && name.Count(c => c == '~') == 5).OrderDescending(StringComparer.Ordinal);
}
