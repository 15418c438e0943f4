using CertLifecycle.Planning;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>How a check or a run ended: the result for its caller, and the summary for health and notices.</summary>
internal readonly record struct RenewalReport(RenewalResult Result, RenewalSummary Summary);

/// <summary>Sums up a check or a run: for the caller, the history, the log and the status board.</summary>
internal sealed class RunRecorder(
    RenewalFiles files,
    UnrunnableRenewals unrunnable,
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
        var result = RenewalAssessment.ToResult(renewal, summary, now);
        return Publish(new RenewalReport(result, board.KeepRunFailure(summary, hasWork: result.NextRunAt <= now)));
    }

    /// <summary>
    /// Reports a renewal that could not be read or run. That is not stored: either the store is what failed, or this
    /// process alone cannot run the definition, and must not make another back off.
    /// </summary>
    public async Task<RenewalReport> ReportFailureAsync(
        string id,
        Exception exception,
        bool isOfRun,
        CancellationToken cancellationToken
    )
    {
        var isDraft = exception is CertLifecycleException { IsAboutDraft: true };
        var error = isDraft ? null : exception.ToError(ErrorKind.Store);
        if (error is not null)
            LogFailure("run", id, error.Message, exception.IfUnexpected());
        if (isOfRun)
            board.NoteRun(id, error);

        var summary = await unrunnable.SummarizeAsync(id, error, cancellationToken);
        var result = new RenewalResult
        {
            Id = id,
            Outcome = isDraft ? RenewalOutcome.Paused : RenewalOutcome.Failed,
            Errors = summary.ListErrorsWithExpiry(time.GetUtcNow()),
        };
        return Publish(new RenewalReport(result, summary));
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
        board.NoteRun(run.Id, failure: null);
        var report = Report(run.GetSnapshot());
        if (endings.MinBy(entry => GetRank(entry.Outcome)) is not { } main)
            return report;

        var errors = endings.SelectMany(entry => entry.Errors).Union(report.Result.Errors);
        return report with
        {
            Result = report.Result with { Outcome = main.Outcome, Reason = main.Reason, Errors = [.. errors] },
        };
    }

    private RenewalReport Publish(RenewalReport report)
    {
        var summary = report.Summary;
        board.Put(summary);
        if (summary.DescribeExpiry(time.GetUtcNow()) is { } expiry && repeats.IsNews($"expiry {summary.Id}", expiry))
            logger.NearExpiry(expiry);

        foreach (var warning in summary.Warnings.Where(warning => repeats.IsNews($"{warning.Key} {summary.Id}", "")))
            logger.NeedsALook(summary.Id, warning.Message);

        return report;
    }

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
