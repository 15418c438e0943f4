using CertLifecycle.Planning;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>How a check or a run ended: the result for its caller, and the summary for health and notices.</summary>
internal readonly record struct RenewalReport(RenewalResult Result, RenewalSummary Summary);

/// <summary>Sums up a check or a run: for the caller, the history, the log and the status board.</summary>
internal sealed class RunRecorder(
    RenewalFiles files,
    StatusBoard board,
    EngineEnvironment environment,
    RepeatFilter repeats,
    TimeProvider time,
    ILogger<RunRecorder> logger
)
{
    private const int MaxCallerLength = 256;

    /// <summary>Reports a renewal as it stands.</summary>
    public RenewalReport Report(RenewalSnapshot renewal)
    {
        if (renewal.InputErrors.Count > 0)
            LogFailure("input", renewal.Id, string.Join(" ", renewal.InputErrors), exception: null);

        var now = time.GetUtcNow();
        var warningPeriod = TimeSpan.FromDays(environment.Options.ExpiryWarningDays);
        var summary = RenewalAssessment.ToSummary(renewal, warningPeriod, now);
        board.Put(summary);
        if (summary.DescribeExpiry(now) is { } warning && repeats.IsNews($"expiry {renewal.Id}", warning))
            logger.NearExpiry(warning);

        return new RenewalReport(RenewalAssessment.ToResult(renewal, now), summary);
    }

    /// <summary>
    /// Reports a renewal that could not be read or run. That is not stored: either the store is what failed, or this
    /// process alone cannot run the definition, and must not make another back off.
    /// </summary>
    public RenewalReport ReportFailure(string id, Exception exception)
    {
        if (exception is CertLifecycleException { IsAboutDraft: true })
        {
            var draft = new RenewalSummary(id, id, RenewalCondition.Paused, [])
            {
                Certificates = [Unknown(id, RenewalCondition.Paused)],
            };
            board.Put(draft);
            return new RenewalReport(new RenewalResult { Id = id, Outcome = RenewalOutcome.Paused }, draft);
        }

        var error = exception.ToError(ErrorKind.Store);
        LogFailure("run", id, error.Message, exception.IfUnexpected());

        // Its certificate goes on expiring while it cannot be read.
        var known = board.Find(id);
        var certificates = known?.Certificates ?? [Unknown(id, RenewalCondition.Broken)];
        var broken = new RenewalSummary(id, known?.FriendlyName ?? id, RenewalCondition.Broken, [error])
        {
            Expiry = known?.Expiry,
            Certificates = [.. certificates.Select(one => one with { Condition = RenewalCondition.Broken })],
        };
        board.Put(broken);
        return new RenewalReport(
            new RenewalResult
            {
                Id = id,
                Outcome = RenewalOutcome.Failed,
                Errors = [error],
            },
            broken
        );
    }

    /// <summary>Enters what a run has done in the history, and reports it.</summary>
    public async Task<RenewalReport> RecordAsync(RenewalRun run, IReadOnlyList<LineageRun> lineages)
    {
        List<HistoryEntry> history = [];
        List<HistoryEntry> endings = [];
        foreach (var lineage in lineages)
        {
            history.AddRange(
                lineage.Report.EarlierAttempts.Select(entry =>
                    entry with
                    {
                        Node = environment.NodeName,
                        OrderName = lineage.Name,
                    }
                )
            );
            if (DescribeEnding(lineage) is not { } ending)
                continue;

            history.Add(ending);
            endings.Add(ending);
        }

        await AppendHistoryAsync(run.Id, history);
        var report = Report(run.GetSnapshot());
        if (endings.MinBy(entry => GetRank(entry.Outcome)) is not { } main)
            return report;

        var errors = endings.SelectMany(entry => entry.Errors).Union(report.Result.Errors);
        return report with
        {
            Result = report.Result with { Outcome = main.Outcome, Reason = main.Reason, Errors = [.. errors] },
        };
    }

    private static CertificateSummary Unknown(string id, RenewalCondition condition) =>
        new()
        {
            RenewalId = id,
            FriendlyName = id,
            Condition = condition,
        };

    // Of a split renewal's outcomes, the one with the lowest rank stands for the run.
    private static int GetRank(RenewalOutcome outcome) =>
        outcome switch
        {
            RenewalOutcome.Failed => 0,
            RenewalOutcome.Issued => 1,
            RenewalOutcome.Reused => 2,
            _ => 3,
        };

    private HistoryEntry? DescribeEnding(LineageRun lineage)
    {
        var report = lineage.Report;
        var outcome = report.Errors.Count > 0 ? RenewalOutcome.Failed : report.Outcome;
        if (outcome is null)
            return null;

        var certificate = lineage.State.Certificate;
        return new HistoryEntry(time.GetUtcNow(), outcome.Value)
        {
            Reason = report.Reason,
            TriggeredBy = lineage.Scope.Options.TriggeredBy is { } caller
                ? Text.Excerpt(caller, MaxCallerLength)
                : null,
            OrderName = lineage.Name,
            Node = environment.NodeName,
            Thumbprint = certificate?.Thumbprint,
            NotAfter = certificate?.NotAfter,
            Errors = report.Errors,
        };
    }

    private async Task AppendHistoryAsync(string id, List<HistoryEntry> entries)
    {
        if (entries.Count == 0)
            return;

        try
        {
            await files.ChangeAsync(id, json => RenewalFiles.AppendHistory(json, entries), CancellationToken.None);
        }
        catch (Exception exception)
        {
            // Somebody may be halfway through editing the file. The work itself is recorded in the state.
            logger.HistoryNotWritten(id, exception.Describe());
        }
    }

    private void LogFailure(string kind, string id, string cause, Exception? exception)
    {
        if (repeats.IsNews($"{kind} {id}", cause))
            logger.RunFailed(Text.Excerpt(id), cause, exception);
    }
}
