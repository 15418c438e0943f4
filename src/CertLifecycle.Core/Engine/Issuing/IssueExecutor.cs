using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>
/// Gets a lineage its next certificate: from the cache, from its issuer or, when that keeps failing, from a fallback.
/// </summary>
internal sealed class IssueExecutor(
    CertificateReuse reuse,
    OutputPreflight preflight,
    IssuerCaller caller,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Fallback);

    public async Task<Transition> IssueAsync(LineageRun run, RenewalReason reason, CancellationToken cancellationToken)
    {
        var change = new StagedChange(run);
        var hadRequest = run.Snapshot.Pending is not null;
        if (hadRequest || !await reuse.TryReuseAsync(run, change, cancellationToken))
        {
            // Looking for a certificate to reuse may have shown that the current one is revoked or due.
            run.Report.Reason =
                reason == RenewalReason.Forced ? IssueRule.GetReason(run.Snapshot, time.GetUtcNow()) : reason;
            if (hadRequest || await preflight.MayOrderAsync(run, change, cancellationToken))
                await CallIssuersAsync(run, change, run.Report.Reason.Value, cancellationToken);
        }

        if (run.Scope.Options.Force)
            EndDeliveryBackoff(change);
        return change.Transition;
    }

    private async Task CallIssuersAsync(
        LineageRun run,
        StagedChange change,
        RenewalReason reason,
        CancellationToken cancellationToken
    )
    {
        var before = run.Snapshot;
        var earlierFailure = before.State.FailedSettings == before.IssueSettings ? before.State.Failure : null;
        var hadWaited = before.Pending?.CheckAt is not null;

        // The CA that has our open request is asked first.
        var issuers = run.Renewal.Issuers.OrderByDescending(issuer =>
            issuer.Instance.Identity == before.Pending?.Request.Issuer
        );
        List<FailedAttempt> failed = [];
        foreach (var issuer in issuers)
        {
            if (failed.Count > 0)
            {
                if (run.Scope.IsOver || !FailureRule.MayTryNextIssuer(change.Snapshot, FailuresOf(failed), hadWaited))
                    break;
                _logger.TryingNextIssuer(run.Id, issuer.Label, failed[^1].Failure.Error.Message);
            }

            if (await caller.CallAsync(run, change, issuer, reason, cancellationToken) is not { } failure)
            {
                run.Report.EarlierAttempts.AddRange(
                    failed.Where(attempt => attempt.IsReal).Select(attempt => attempt.ToHistory(reason))
                );
                return;
            }

            failed.Add(
                new FailedAttempt(
                    GetBackoff(failure, reason, earlierFailure, before.State.Certificate),
                    failure.Exception
                )
            );
        }

        if (failed[^1].Failure.Error.Kind == ErrorKind.Declined)
            RecordDecline(run, change, failed);
        else
            RecordFailure(run, change, failed);
    }

    private static List<Failure> FailuresOf(List<FailedAttempt> attempts) =>
        attempts.ConvertAll(attempt => attempt.Failure);

    private Failure GetBackoff(IssueFailure failure, RenewalReason reason, Failure? earlier, CertificateFacts? current)
    {
        // Nothing comes back later for a forced order that is not due, so its caller must hear that it was not placed.
        var now = time.GetUtcNow();
        return failure.IsPacing && reason != RenewalReason.Forced
            ? Backoff.ForPacing(earlier, failure.Error, now)
            : Backoff.After(earlier, failure.Error, current?.ValidUntil, now, environment.NextJitter());
    }

    private void RecordDecline(LineageRun run, StagedChange change, List<FailedAttempt> failed)
    {
        var (error, transition) = FailureRule.Decline(change.Snapshot, failed[^1].Failure.Error, time.GetUtcNow());
        change.Add(transition);
        run.Report.Errors.AddRange(
            failed.SkipLast(1).Where(attempt => attempt.IsReal).Select(attempt => attempt.Failure.Error)
        );
        run.Report.Errors.Add(error);
        _logger.Declined(run.Id, error.Message);
    }

    private void RecordFailure(LineageRun run, StagedChange change, List<FailedAttempt> failed)
    {
        var combined = FailureRule.Combine(FailuresOf(failed));
        var settings =
            combined.Error.Kind == ErrorKind.Delivery ? run.Snapshot.OutputSettings : run.Snapshot.IssueSettings;
        change.Add(state => state.Fail(combined, settings));
        if (SubsetRule.LeaveOut(run.Snapshot, combined, time.GetUtcNow()) is { } leftOut)
            change.Add(state => state.LeaveOut(leftOut).GiveUpRequest());
        if (combined.IsPacing)
        {
            _logger.Deferred(run.Id, combined.Error.Message, combined.RetryAt);
            run.Report.Outcome = RenewalOutcome.Deferred;
            return;
        }

        foreach (var (failure, exception) in failed.Where(attempt => attempt.IsReal))
        {
            run.Report.Errors.Add(failure.Error);
            _logger.IssueFailed(run.Id, failure.Error.Message, combined.RetryAt, exception?.IfUnexpected());
        }
    }

    // A forced run also tries the failed sinks and hooks again.
    private void EndDeliveryBackoff(StagedChange change)
    {
        var deliveries = new DeliveryPlan(change.Snapshot, time.GetUtcNow()).All;
        var failed = deliveries
            .Where(delivery => delivery.Failure is not null || delivery.IsAltered)
            .Select(delivery => delivery.Key)
            .ToList();
        change.Add(state => state.RepeatDeliveries(failed));
    }

    private sealed record FailedAttempt(Failure Failure, Exception? Exception)
    {
        /// <summary>False if the order was only held back to keep under the CA's limits.</summary>
        public bool IsReal => !Failure.IsPacing;

        public HistoryEntry ToHistory(RenewalReason reason) =>
            new(Failure.At, RenewalOutcome.Failed) { Reason = reason, Errors = [Failure.Error] };
    }
}
