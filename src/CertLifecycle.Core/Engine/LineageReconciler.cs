using System.Diagnostics;
using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>The engine's loop: plan, execute and commit, until the plan is to wait.</summary>
internal sealed class LineageReconciler(
    AdviceExecutor advice,
    IssueExecutor issuance,
    DeliveryExecutor deliveries,
    OutputTakeover takeover,
    OutputClaims claims,
    TimeProvider time
)
{
    public Task ReconcileAsync(LineageRun run, RunProgress start, CancellationToken cancellationToken) =>
        LoopAsync(run, start, Planner.Next, cancellationToken);

    /// <summary>Runs the sinks and hooks that are due, and nothing else.</summary>
    public async Task DeliverAsync(LineageRun run, CancellationToken cancellationToken)
    {
        try
        {
            await LoopAsync(run, new RunProgress(), Planner.NextDelivery, cancellationToken);
        }
        finally
        {
            await run.Scope.Scripts.EndAsync(succeeded: run.Report.Errors.Count == 0);
        }
    }

    private async Task LoopAsync(
        LineageRun run,
        RunProgress progress,
        Func<LineageSnapshot, RunProgress, DateTimeOffset, PlannedAction?> plan,
        CancellationToken cancellationToken
    )
    {
        try
        {
            while (!run.Scope.IsOver)
            {
                var action = plan(run.Snapshot, progress, time.GetUtcNow());
                if (action is null or PlannedAction.Wait)
                    return;

                var transition = await ExecuteAsync(run, action, cancellationToken);
                await run.CommitAsync(transition);
                progress = progress.After(action);
            }
        }
        finally
        {
            claims.Release(run.Id);
        }
    }

    private Task<Transition> ExecuteAsync(LineageRun run, PlannedAction action, CancellationToken cancellationToken) =>
        action switch
        {
            PlannedAction.Verify => run.VerifyAsync(cancellationToken),
            PlannedAction.Recognize recognize => Task.FromResult(run.Recognize(recognize.Output)),
            PlannedAction.TakeOver found => takeover.TakeAsync(run, found.Certificate, cancellationToken),
            PlannedAction.AskCa => advice.AskAsync(run, cancellationToken),
            PlannedAction.CheckRevocation => advice.CheckRevocationAsync(run, cancellationToken),
            PlannedAction.Issue issue => issuance.IssueAsync(run, issue.Reason, cancellationToken),
            PlannedAction.Deliver deliver => deliveries.DeliverAsync(run, deliver.Delivery, cancellationToken),
            PlannedAction.DiscardKey => run.DiscardKeyAsync(),
            _ => throw new UnreachableException($"{action} has no executor."),
        };
}
