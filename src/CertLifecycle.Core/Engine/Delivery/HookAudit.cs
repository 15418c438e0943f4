using System.Security.Cryptography;
using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Keeps one record for each row, so that no writer waits for another. A record's name has the time and a tag for each
/// thing that a query selects by, so only the rows that are returned are read.
/// </summary>
internal sealed class HookAudit(
    Records records,
    EngineEnvironment environment,
    TimeProvider time,
    ILogger<HookAudit> logger
)
{
    // A name is: time~renewal~domain~hook~outcome~random.
    private const char Separator = '~';
    private const int NameParts = 6;
    private const int TagLength = 12;
    private const int MaxLabelLength = 256;

    private readonly AuditRows _rows = new(Collections.Audit, name => name.Count(Separator) == NameParts - 1);

    private DateTimeOffset OldestKept => time.GetUtcNow().AddDays(-environment.Options.AuditDays);

    /// <summary>It never throws, and is not cancellable: the hook has run.</summary>
    public async Task<HookRun> WriteAsync(
        DeliveryContext context,
        string? triggeredBy,
        BoundStep? hook,
        PartResult result
    )
    {
        string[] name =
        [
            _rows.NextStamp(result.At),
            Tag(context.RenewalId),
            Tag(context.MainName),
            Tag(hook?.Id ?? ""),
            Tag(succeeded: result.Error is null),
            RandomNumberGenerator.GetHexString(8, lowercase: true),
        ];
        var run = new HookRun
        {
            Id = string.Join(Separator, name),
            At = result.At,
            TriggeredBy = string.IsNullOrWhiteSpace(triggeredBy)
                ? "application"
                : Text.Excerpt(triggeredBy, MaxLabelLength),
            Node = environment.NodeName,
            RenewalId = context.RenewalId,
            Domain = context.MainName,
            Thumbprint = context.Certificate.Thumbprint,
            Event = context.Event,
            IsDryRun = context.IsDryRun,
            HookId = hook?.Id,
            HookName = hook?.Name,
            Part = result.Part is null ? null : Text.Excerpt(result.Part, MaxLabelLength),
            Duration = result.Duration,
            ExitCode = result.Output.ExitCode,
            Output = result.Output.StandardOutput,
            ErrorOutput = result.Output.StandardError,
            Error = result.Error,
        };
        await TryStoreAsync(run);
        return run;
    }

    /// <summary>Adds the row that says why no hook has run.</summary>
    public Task WriteNothingRanAsync(DeliveryContext context, string? triggeredBy, string cause) =>
        WriteAsync(
            context,
            triggeredBy,
            hook: null,
            new PartResult(Part: null, time.GetUtcNow(), Duration: default, Output: default, cause)
        );

    public async Task<IReadOnlyList<HookRun>> ReadAsync(HookHistoryQuery query, CancellationToken cancellationToken)
    {
        if (query.Limit is < 1 or > AuditRows.MaxLimit)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"Limit is {query.Limit}, and must be from 1 to {AuditRows.MaxLimit}. Page through more with After."
            );
        }

        var wantedTags = GetTags(query);
        var since = Times.Max(OldestKept, query.Since ?? OldestKept);
        var keys = await _rows.ListAsync(records.Store, since, query.After, cancellationToken);

        List<HookRun> rows = [];
        foreach (var key in keys.Where(key => HasTags(key.Name, wantedTags)).TakeWhile(_ => rows.Count < query.Limit))
        {
            var read = await records.ReadAsync(key, StoredJson.Default.AuditRecord, cancellationToken);
            if (read.Value is { } record)
            {
                rows.Add(record.Run);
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
        _rows.PruneAsync(records.Store, time.GetUtcNow(), OldestKept, cancellationToken);

    private static string Tag(string text) => Hashes.Short(text.ToLowerInvariant())[..TagLength];

    private static string Tag(bool succeeded) => succeeded ? "ok" : "failed";

    /// <summary>In the order of a name's parts, with null for what the query leaves open.</summary>
    private static string?[] GetTags(HookHistoryQuery query) =>
        [
            query.RenewalId is { } id ? Tag(id) : null,
            Identifier.Normalize(query.Domain) is { } domain ? Tag(domain) : null,
            query.HookId is { } hookId ? Tag(hookId) : null,
            query.Succeeded is { } succeeded ? Tag(succeeded) : null,
        ];

    private static bool HasTags(string name, string?[] wantedTags) =>
        name.Split(Separator)
            .Skip(1)
            .Zip(wantedTags, (tag, wanted) => wanted is null || tag == wanted)
            .All(matches => matches);

    private async Task TryStoreAsync(HookRun run)
    {
        try
        {
            var key = new RecordKey(Collections.Audit, run.Id);
            await records.WriteAsync(
                key,
                new AuditRecord(run),
                StoredJson.Default.AuditRecord,
                expectedVersion: null,
                CancellationToken.None
            );
            await PruneAsync(CancellationToken.None);
        }
        catch (Exception exception)
        {
            logger.ChoreFailed($"Writing the audit of renewal {run.RenewalId}", exception.Describe());
        }
    }
}
