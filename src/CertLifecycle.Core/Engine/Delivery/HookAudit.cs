using System.Security.Cryptography;
using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Keeps one record for each row, so that no writer waits for another. Its name has the time and all that a query
/// selects by, so only the rows that are returned are read.
/// </summary>
internal sealed class HookAudit(
    Records records,
    EngineEnvironment environment,
    TimeProvider time,
    ILogger<HookAudit> logger
)
{
    private readonly AuditRows _rows = new(Collections.Audit, name => name.Count(c => c == '~') == 5);

    private DateTimeOffset Horizon => time.GetUtcNow().AddDays(-environment.Options.AuditDays);

    /// <summary>It never throws, and is not cancellable: the hook has run.</summary>
    public async Task<HookRun> WriteAsync(
        DeliveryContext context,
        string? triggeredBy,
        BoundStep? hook,
        PartResult result
    )
    {
        var run = new HookRun
        {
            Id = string.Join(
                '~',
                _rows.NextStamp(result.At),
                Tag(context.RenewalId),
                Tag(context.MainName),
                Tag(hook?.Id),
                Tag(result.Error is null),
                RandomNumberGenerator.GetHexString(8, lowercase: true)
            ),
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
            ExitCode = result.Output.ExitCode,
            Output = result.Output.StandardOutput,
            ErrorOutput = result.Output.StandardError,
            Error = result.Error,
        };
        try
        {
            await records.WriteAsync(
                new RecordKey(Collections.Audit, run.Id),
                new AuditRecord(run),
                StoredJson.Default.AuditRecord,
                null,
                CancellationToken.None
            );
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
        if (query.Limit is < 1 or > AuditRows.MaxLimit)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"Limit is {query.Limit}, and must be from 1 to {AuditRows.MaxLimit}. Page through more with After."
            );
        }
        var domain = Identifier.Normalize(query.Domain);
        var wanted = new object?[] { query.RenewalId, domain, query.HookId, query.Succeeded }
            .Select(value => value is null ? null : Tag(value))
            .ToList();
        List<HookRun> rows = [];
        foreach (
            var key in await _rows.ListAsync(
                records.Store,
                Times.Max(Horizon, query.Since ?? Horizon),
                query.After,
                cancellationToken
            )
        )
        {
            if (rows.Count == query.Limit)
                break;
            if (
                key
                    .Name.Split('~')
                    .Skip(1)
                    .Zip(wanted)
                    .Any(pair => pair.Second is not null && pair.First != pair.Second)
            )
            {
                continue;
            }
            var read = await records.ReadAsync(key, StoredJson.Default.AuditRecord, cancellationToken);
            if (read.Value is { Run: var run })
            {
                rows.Add(run);
            }
            else if (read.IsDamaged)
            {
                logger.ChoreFailed(
                    $"Reading {records.Store.Describe(key)}",
                    "It is damaged, and is left out of the history."
                );
            }
        }

        return rows;
    }

    /// <inheritdoc cref="AuditRows.PruneAsync" />
    public Task PruneAsync(CancellationToken cancellationToken) =>
        _rows.PruneAsync(records.Store, time.GetUtcNow(), Horizon, cancellationToken);

    private static string Tag(object? value) =>
        value is bool succeeded
            ? succeeded
                ? "ok"
                : "failed"
            : Hashes.Short($"{value}".ToLowerInvariant())[..12];
}
