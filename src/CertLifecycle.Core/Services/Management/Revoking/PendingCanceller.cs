using CertLifecycle.Engine;
using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Services;

/// <summary>Ends a renewal's pending requests because the user asks.</summary>
internal sealed class PendingCanceller(
    RenewalSessions sessions,
    RenewalRuns runs,
    Withdrawals withdrawals,
    RunRecorder recorder,
    RenewalChanges changes,
    TimeProvider time
)
{
    /// <summary>Returns how many there were.</summary>
    public async Task<int> CancelAsync(string id, CancellationToken cancellationToken)
    {
        using var scope = runs.OpenScope(id, new RenewOptions(), cancellationToken);
        await using var session = await sessions.OpenAsync(id, cancellationToken);
        var run = await runs.RequireAsync(session, scope, ObserveOptions.WithDropped, cancellationToken);
        var lineages = await runs.OpenLineagesAsync(
            run,
            lineage => LineageAssessment.DescribeRequest(id, lineage.State) is not null,
            cancellationToken
        );
        try
        {
            foreach (var lineage in lineages)
                await CancelAsync(lineage, cancellationToken);
        }
        finally
        {
            await recorder.RecordAsync(run, lineages);
            changes.Notify(id);
        }

        return lineages.Count(lineage => lineage.Report.Errors.Count > 0);
    }

    private async Task CancelAsync(LineageRun run, CancellationToken cancellationToken)
    {
        if (run.State.Pending is not { } pending)
            return;

        if (!await withdrawals.WithdrawAsync(pending, run.Renewal, run.Stored?.Certificate, cancellationToken))
        {
            throw new CertLifecycleException(
                ErrorKind.Rejected,
                $"The request of the renewal '{run.Id}' has been granted already. "
                    + "Run the renewal to collect the certificate, and revoke that if it is not wanted."
            );
        }

        var subject = pending.Reference is null ? "The request" : $"The request {pending.Reference}";
        var error = new RenewalError(ErrorKind.Declined, $"{subject} was cancelled by its requester.");
        Transition holdBack = Transitions.None;

        // A request for what is no longer wanted must not hold back the one for what is.
        var isStillWanted = run.Snapshot.Pending is not null;
        if (isStillWanted)
            (error, holdBack) = FailureRule.Decline(run.Snapshot, error, time.GetUtcNow());

        run.Report.Errors.Add(error);
        run.Report.Reason = pending.Reason;
        await run.CommitAsync(state => holdBack(state.DropRequest()));
    }
}
