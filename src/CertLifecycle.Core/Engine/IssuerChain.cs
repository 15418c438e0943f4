using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>
/// Gets an order its next certificate: from the cache, from its issuer or, when that keeps failing, from a fallback.
/// </summary>
internal sealed class IssuerChain(CacheStage cache, IssueStage issuance, TimeProvider time, ILogger<IssuerChain> logger)
{
    private const int FailuresBeforeFallback = 3;

    public async Task RunAsync(OrderRun run, CancellationToken cancellationToken)
    {
        var now = time.GetUtcNow();
        if (run.Order.Pending is null && await cache.TryServeAsync(run, cancellationToken))
            return;

        var due = run.Order.GetDue(now);
        var reason = run.Order.Pending?.Reason ?? (due.At <= now ? due.Reason : RenewalReason.Forced);
        run.Reason = reason;
        var earlier = run.State.FailedSettings == run.Order.IssueSettings ? run.State.Failure : null;

        // The CA that has our open request is asked first. If a long wait for it comes to nothing, there is no time for
        // two more.
        var hasWaited = run.Order.Pending?.CheckAt is not null;
        List<(Failure Failure, Exception? Exception)> failures = [];
        foreach (
            var issuer in run
                .Renewal.Issuers.OrderBy(issuer => issuer.Instance.Identity != run.Order.Pending?.Request.Issuer)
                .ToList()
        )
        {
            if (failures is [var (first, _), ..])
            {
                // Another CA is no way round an operator's refusal, and its order would take the place of a request
                // under review.
                if (failures[^1].Failure.Error.Kind == ErrorKind.Declined || run.Order.AwaitsReview)
                    break;
                if (
                    !(IsHopeless(first, run.State.Certificate) || (hasWaited && run.State.Pending is null))
                    || run.Scope.IsOver
                )
                {
                    break;
                }
                logger.TryingNextIssuer(run.Id, issuer.Label, failures[^1].Failure.Error.Message);
            }

            if (await issuance.RunAsync(run, issuer, reason, cancellationToken) is not { } setback)
            {
                run.Earlier.AddRange(
                    failures
                        .Where(entry => !entry.Failure.IsPacing)
                        .Select(entry => new HistoryEntry(entry.Failure.At, RenewalOutcome.Failed)
                        {
                            Reason = reason,
                            Errors = [entry.Failure.Error],
                        })
                );
                await run.SaveAsync();
                return;
            }

            // Nothing comes back later for a forced order that is not due, so its caller must hear that it was not
            // placed.
            setback = setback with { IsPacing = setback.IsPacing && reason != RenewalReason.Forced };
            failures.Add((ToFailure(setback, earlier, run.State.Certificate?.NotAfter), setback.Exception));
        }

        Record(run, failures);
        await run.SaveAsync();
    }

    private Failure ToFailure(IssueFailure setback, Failure? earlier, DateTimeOffset? notAfter)
    {
        var now = time.GetUtcNow();
        return setback.IsPacing
            ? new Failure(
                earlier?.Count ?? 0,
                now,
                setback.Error.RetryAfter!.Value,
                setback.Error,
                IsPacing: true,
                earlier?.Charged ?? 0
            )
            : Backoff.After(earlier, setback.Error, notAfter, now, Random.Shared.NextDouble());
    }

    // It has failed again and again, or its next attempt would take half of the time that is left: with no certificate,
    // two hours.
    private static bool IsHopeless(Failure failure, CertificateFacts? certificate) =>
        failure.Error.Kind != ErrorKind.Store
        && (
            (failure.Count >= FailuresBeforeFallback && !failure.IsPacing)
            || failure.RetryAt - failure.At
                > (
                    certificate?.IsGoodAt(failure.At) == true
                        ? (certificate.NotAfter - failure.At) / 2
                        : TimeSpan.FromHours(2)
                )
        );

    private void Record(OrderRun run, List<(Failure Failure, Exception? Exception)> failures)
    {
        if (failures[^1].Failure.Error is { Kind: ErrorKind.Declined } declined)
        {
            run.Errors.AddRange(
                failures.SkipLast(1).Where(entry => !entry.Failure.IsPacing).Select(entry => entry.Failure.Error)
            );
            run.Errors.Add(run.Decline(declined, time.GetUtcNow()));
            logger.Declined(run.Id, run.Errors[^1].Message);
            return;
        }

        // The next attempt comes when any of the CAs is worth one. A rate limit at another still holds by itself.
        var retryAt = failures.Min(entry => entry.Failure.RetryAt);
        var real = failures.FindAll(entry => !entry.Failure.IsPacing);
        run.State.Failure = real.Concat(failures).First().Failure with
        {
            RetryAt = retryAt,
            Charged = failures.Max(entry => entry.Failure.Charged),
        };
        run.State.FailedSettings = run.Order.IssueSettings;
        foreach (var (failure, exception) in real)
        {
            run.Errors.Add(failure.Error);
            logger.IssueFailed(run.Id, failure.Error.Message, retryAt, exception?.IfUnexpected());
        }

        if (real.Count > 0)
            return;
        logger.Deferred(run.Id, run.State.Failure.Error.Message, retryAt);
        run.Outcome = RenewalOutcome.Deferred;
    }
}
