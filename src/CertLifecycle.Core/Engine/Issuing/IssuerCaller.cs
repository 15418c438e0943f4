using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Why a call to an issuer gave neither a certificate nor a request to come back to.</summary>
/// <param name="Error">The cause.</param>
/// <param name="IsPacing">The order was held back to keep under the CA's limits.</param>
/// <param name="Exception">What was thrown, if anything.</param>
internal sealed record IssueFailure(RenewalError Error, bool IsPacing = false, Exception? Exception = null);

/// <summary>
/// Calls one issuer within its CA's limits, and removes the provider's keys that the call leaves unused.
/// </summary>
internal sealed class IssuerCaller(
    SecretCipher cipher,
    Withdrawals withdrawals,
    IssueResultHandler results,
    Watchdog watchdog,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private static readonly TimeSpan KeyRemovalTimeLimit = TimeSpan.FromMinutes(1);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Issuing);

    /// <summary>Returns null if the certificate is issued or the request is pending.</summary>
    public async Task<IssueFailure?> CallAsync(
        LineageRun run,
        StagedChange change,
        BoundStep<ICertificateIssuer> issuer,
        RenewalReason reason,
        CancellationToken cancellationToken
    )
    {
        if (HasCompromisedKey(change.Snapshot))
        {
            return new IssueFailure(
                new RenewalError(
                    ErrorKind.Configuration,
                    "The signing request has the key that was declared compromised. Supply one with a new key."
                )
            );
        }

        try
        {
            using var attempt = new IssueAttempt(run, change, issuer, reason, cipher, withdrawals, time);
            var earlierKey = change.State.Pending?.KeyName;
            await attempt.ResumeAsync(cancellationToken);
            await DeleteKeyIfUnusedAsync(attempt, earlierKey);
            return await CallWithinLimitsAsync(attempt, cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return new IssueFailure(exception.ToError(ErrorKind.Store), Exception: exception);
        }
    }

    private static bool HasCompromisedKey(LineageSnapshot lineage) =>
        lineage.Request.CsrKey is { } key
        && lineage.State.Certificate is { KeyCompromised: true } current
        && current.Request.CsrKey == key;

    private static PlannedOrder DescribeOrder(IssueAttempt attempt, IssueContext context)
    {
        var current = attempt.Change.State.Certificate;
        return new PlannedOrder(
            context.Names.Names,
            context.Reason,
            attempt.Run.Scope.Options.Force,
            attempt.IsRenewal(),
            Resumes: attempt.Pending is not null,
            current?.NotAfter
        );
    }

    private async Task<IssueFailure?> CallWithinLimitsAsync(IssueAttempt attempt, CancellationToken cancellationToken)
    {
        var context = attempt.CreateContext();
        var order = DescribeOrder(attempt, context);
        var limits = attempt.Issuer.Instance as IRateLimitedIssuer;
        if (limits is not null && await limits.AdmitAsync(order, cancellationToken) is { } delay)
            return new IssueFailure(delay.Error, delay.IsPacing);

        var earlierKey = attempt.Change.State.Pending?.KeyName;
        var failure = await CallIssuerAsync(attempt, context, cancellationToken);
        await DeleteKeyIfUnusedAsync(attempt, earlierKey);
        if (attempt.KeyName != earlierKey)
            await DeleteKeyIfUnusedAsync(attempt, attempt.KeyName);

        if (failure is not null && limits is not null)
        {
            var isStillOpen = attempt.Change.State.Pending?.Request.Issuer == attempt.Request.Issuer;
            await limits.RecordFailureAsync(order, failure.Error, isOver: !isStillOpen);
        }

        return failure;
    }

    private async Task<IssueFailure?> CallIssuerAsync(
        IssueAttempt attempt,
        IssueContext context,
        CancellationToken cancellationToken
    )
    {
        var run = attempt.Run;
        try
        {
            // A script may stop a web server, and asking after a request under review is no reason for that.
            var onlyAsksForNews = attempt.IsReviewed && attempt.Pending?.CheckAt is not null;
            if (!onlyAsksForNews)
            {
                await run.BeginScriptsAsync();
                var names = attempt.Request.Names.Count > 0 ? attempt.Request.Names : [run.Id];
                _logger.Issuing(run.Id, names, context.Reason);
            }

            var result = await run.Scope.RunStepAsync(
                RenewalStage.Ordering,
                attempt.Issuer,
                run.Name,
                token => attempt.Issuer.Instance.IssueAsync(context, token),
                failureOf: answer => answer.Error
            );
            return await results.HandleAsync(attempt, context, result, cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return new IssueFailure(exception.ToError(ErrorKind.Unavailable), Exception: exception);
        }
    }

    // Otherwise a name that fails validation for weeks would fill the TPM with keys.
    private async Task DeleteKeyIfUnusedAsync(IssueAttempt attempt, string? keyName)
    {
        if (
            keyName is null
            || attempt.Run.Renewal.KeyProvider is not { } provider
            || attempt.Change.State.UsesKey(keyName)
        )
        {
            return;
        }

        try
        {
            await watchdog.RunAsync(
                $"key {keyName}",
                KeyRemovalTimeLimit,
                token => provider.DeleteKeyAsync(keyName, token),
                CancellationToken.None
            );
        }
        catch (Exception exception)
        {
            _logger.ChoreFailed($"Removing the unused key {keyName}", exception.Describe());
        }
    }
}
