using CertLifecycle.Planning;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Sums up a look or a run: for the caller, the history, the log and the status board.</summary>
internal sealed class RunRecorder(
    RenewalFiles files,
    StatusBoard board,
    EngineEnvironment environment,
    RepeatFilter repeats,
    TimeProvider time,
    ILogger<RunRecorder> logger
)
{
    private static readonly RenewalOutcome[] ByWeight =
    [
        RenewalOutcome.Failed,
        RenewalOutcome.Issued,
        RenewalOutcome.Reused,
    ];

    public RenewalReport Observe(RenewalView view)
    {
        var now = time.GetUtcNow();
        if (
            view.InputErrors.Count > 0
            && string.Join(" ", view.InputErrors) is var cause
            && repeats.IsNews($"input {view.Id}", cause)
        )
        {
            logger.RunFailed(view.Id, cause, null);
        }

        var snapshot = board.Put(view.ToSnapshot(now, TimeSpan.FromDays(environment.Options.ExpiryWarningDays)));
        if (snapshot.DescribeExpiry(now) is { } warning && repeats.IsNews($"expiry {view.Id}", warning))
            logger.NearExpiry(warning);
        return new(view.ToResult(now), snapshot);
    }

    // Not recorded in the store: either the store is what failed, or this process alone cannot run the definition,
    // and must not make one that can back off.
    public RenewalReport ObserveFailure(string id, Exception exception)
    {
        if (exception is CertLifecycleException { IsAboutDraft: true })
        {
            var draft = new RenewalSummary(id, id, RenewalCondition.Paused, [])
            {
                Certificates =
                [
                    new()
                    {
                        RenewalId = id,
                        FriendlyName = id,
                        Condition = RenewalCondition.Paused,
                    },
                ],
            };
            return new(new RenewalResult { Id = id, Outcome = RenewalOutcome.Paused }, board.Put(draft));
        }
        var error = exception.ToError(ErrorKind.Store);
        if (repeats.IsNews($"run {id}", error.Message))
            logger.RunFailed(Text.Excerpt(id), error.Message, exception.IfUnexpected());

        // Its certificate goes on expiring while it cannot be read.
        var known = board.Find(id);
        var snapshot = board.Put(
            new RenewalSummary(id, known?.FriendlyName ?? id, RenewalCondition.Broken, [error])
            {
                Expiry = known?.Expiry,
                Certificates =
                [
                    .. known?.Certificates.Select(one => one with { Condition = RenewalCondition.Broken })
                        ??
                        [
                            new()
                            {
                                RenewalId = id,
                                FriendlyName = id,
                                Condition = RenewalCondition.Broken,
                            },
                        ],
                ],
            }
        );
        return new(
            new RenewalResult
            {
                Id = id,
                Outcome = RenewalOutcome.Failed,
                Errors = [error],
            },
            snapshot
        );
    }

    /// <summary>Enters what was done in the history.</summary>
    public async Task<RenewalReport> RecordAsync(RenewalView view, IReadOnlyList<OrderRun> orders)
    {
        var now = time.GetUtcNow();
        List<HistoryEntry> all = [],
            last = [];
        foreach (var run in orders)
        {
            all.AddRange(
                run.Earlier.Select(entry => entry with { Node = environment.NodeName, OrderName = run.State.Name })
            );
            if (run.Outcome is null && run.Errors.Count == 0)
                continue;
            last.Add(
                new HistoryEntry(now, run.Errors.Count > 0 ? RenewalOutcome.Failed : run.Outcome!.Value)
                {
                    Reason = run.Reason,
                    TriggeredBy = run.Scope.Options.TriggeredBy is { } who ? Text.Excerpt(who, 256) : null,
                    OrderName = run.State.Name,
                    Node = environment.NodeName,
                    Thumbprint = run.State.Certificate?.Thumbprint,
                    NotAfter = run.State.Certificate?.NotAfter,
                    Errors = run.Errors,
                }
            );
            all.Add(last[^1]);
        }

        try
        {
            if (all.Count > 0)
                await files.ChangeAsync(view.Id, json => RenewalFiles.AppendHistory(json, all), CancellationToken.None);
        }
        catch (Exception exception)
        {
            // Somebody may be halfway through editing the file. The work itself is recorded in the state.
            logger.HistoryNotWritten(view.Id, exception.Describe());
        }

        var (idle, snapshot) = Observe(view);
        if (last.MinBy(entry => (uint)Array.IndexOf(ByWeight, entry.Outcome)) is not { } main)
            return new(idle, snapshot);
        return new(
            idle with
            {
                Outcome = main.Outcome,
                Reason = main.Reason,
                Errors = [.. last.SelectMany(entry => entry.Errors).Union(idle.Errors)],
            },
            snapshot
        );
    }
}

internal readonly record struct RenewalReport(RenewalResult Result, RenewalSummary Summary);
