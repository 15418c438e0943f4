using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Why a call to an issuer gave neither a certificate nor a request to come back to.</summary>
internal sealed record IssueFailure(RenewalError Error, bool IsPacing = false, Exception? Exception = null);

/// <summary>
/// Calls one issuer, and takes what comes of it: a certificate, a request to come back to, or a setback.
/// </summary>
internal sealed class IssueStage(
    SecretCipher cipher,
    CacheStage cache,
    Withdrawals withdrawals,
    TimeProvider time,
    ILogger<IssueStage> logger
)
{
    private static readonly TimeSpan ClockTolerance = TimeSpan.FromMinutes(5);

    /// <summary>Returns null unless there is a setback. The caller saves the state.</summary>
    public async Task<IssueFailure?> RunAsync(
        OrderRun run,
        BoundStep<ICertificateIssuer> issuer,
        RenewalReason reason,
        CancellationToken cancellationToken
    )
    {
        var request = run.Order.Request with { Issuer = issuer.Instance.Identity };
        var current = run.State.Certificate;
        if (
            current is { KeyCompromised: true }
            && request.CsrKey is not null
            && request.CsrKey == current.Request.CsrKey
        )
        {
            return new IssueFailure(
                new RenewalError(
                    ErrorKind.Configuration,
                    "The signing request has the key that was revoked as compromised. Supply one with a new key."
                )
            );
        }

        try
        {
            var earlierKey = run.State.Pending?.KeyName;
            using var attempt = new IssueAttempt(run, issuer, reason, cipher, withdrawals, time);
            var context = await attempt.OpenAsync(cancellationToken);
            await DeleteIfUnusedAsync(run, earlierKey);
            earlierKey = run.State.Pending?.KeyName;
            var limits = issuer.Instance as IRateLimitedIssuer;
            var isRenewal =
                current is { IsForeign: false }
                && current.Request.Issuer == request.Issuer
                && current.Request.Names.ToHashSet().SetEquals(request.Names);
            var plan = new PlannedOrder(
                context.Names.Names,
                reason,
                run.Scope.Options.Force,
                isRenewal,
                attempt.Pending is not null,
                current?.NotAfter
            );
            if (limits is not null && await limits.AdmitAsync(plan, cancellationToken) is { } holdup)
                return new IssueFailure(holdup.Error, holdup.IsPacing);

            var setback = await CallAsync(run, issuer, attempt, context, cancellationToken);
            foreach (var key in new[] { earlierKey, attempt.KeyName }.Distinct())
                await DeleteIfUnusedAsync(run, key);
            if (setback is not null && limits is not null)
            {
                await limits.RecordFailureAsync(
                    plan,
                    setback.Error,
                    isOver: run.State.Pending?.Request.Issuer != request.Issuer
                );
            }
            return setback;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return new IssueFailure(exception.ToError(ErrorKind.Store), Exception: exception);
        }
    }

    private static IssueFailure Drop(OrderRun run, IssueAttempt attempt, RenewalError error)
    {
        if (attempt.Pending is not null)
            run.State.Pending = null;
        return new IssueFailure(error);
    }

    // Or a name that fails validation for weeks would fill the TPM with keys.
    private async Task DeleteIfUnusedAsync(OrderRun run, string? keyName)
    {
        if (
            keyName is null
            || run.Renewal.KeyProvider is not { } provider
            || new[]
            {
                run.State.Pending?.KeyName,
                run.State.Certificate?.KeyName,
                run.State.Previous?.KeyName,
            }.Contains(keyName)
        )
        {
            return;
        }
        try
        {
            await provider.DeleteKeyAsync(keyName, CancellationToken.None);
        }
        catch (Exception exception)
        {
            logger.ChoreFailed($"Removing the unused key {keyName}", exception.Describe());
        }
    }

    private async Task<IssueFailure?> CallAsync(
        OrderRun run,
        BoundStep<ICertificateIssuer> issuer,
        IssueAttempt attempt,
        IssueContext context,
        CancellationToken cancellationToken
    )
    {
        try
        {
            // A script may stop a web server, which a look at a request under review is no reason for.
            if (!attempt.IsReviewed || attempt.Pending?.CheckAt is null)
            {
                await run.Scope.BeginScriptsAsync(run.Renewal);
                logger.Issuing(
                    run.Id,
                    attempt.Request.Names.Count > 0 ? attempt.Request.Names : [run.Id],
                    context.Reason
                );
            }

            var result = await run.Scope.RunStepAsync(
                RenewalStage.Ordering,
                issuer,
                run.State.Name,
                token => issuer.Instance.IssueAsync(context, token),
                answer => answer.Error
            );
            return result.Chain is not null
                    ? await AcceptAsync(run, issuer, attempt, context, result, cancellationToken)
                : result.CheckAt is { } checkAt ? Wait(run, attempt, checkAt, result.Reference)
                : Drop(run, attempt, result.Error!);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return new IssueFailure(exception.ToError(ErrorKind.Unavailable), Exception: exception);
        }
    }

    private async Task<IssueFailure?> AcceptAsync(
        OrderRun run,
        BoundStep issuer,
        IssueAttempt attempt,
        IssueContext context,
        IssueResult result,
        CancellationToken cancellationToken
    )
    {
        var now = time.GetUtcNow();
        IssuedCertificate certificate;
        string? encryptedKey;
        try
        {
            (var key, encryptedKey) = await attempt.GetKeyAsync(result);
            certificate = CertificateCheck.Accept(result.Chain!, key, context.Names, now);
        }
        catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Rejected)
        {
            return Drop(
                run,
                attempt,
                attempt.IsReviewed ? exception.Error with { Kind = ErrorKind.Declined } : exception.Error
            );
        }

        // One that clients would not accept yet waits at the CA while the installed one still works.
        var old = run.State.Certificate;
        if (certificate.NotBefore > now + ClockTolerance && old?.IsGoodAt(now) == true)
            return Wait(run, attempt, Times.Min(certificate.NotBefore, old.NotAfter), reference: null);

        var facts = new CertificateFacts(
            certificate.Thumbprint,
            certificate.SerialNumber,
            certificate.NotBefore,
            certificate.NotAfter,
            now,
            Random.Shared.NextDouble(),
            old is null ? DeployEvent.Created : DeployEvent.Renewed,
            attempt.Request,
            Reason: context.Reason
        )
        {
            AuthorityKeyId = certificate.AuthorityKeyIdentifier,
            KeyName = certificate.KeyName,
        };
        var step = await issuer.ToStoredAsync(cancellationToken);
        await cache.ReplaceAsync(
            run,
            new CertificateRecord(facts, certificate.ExportFullChainPem(), step.Json, encryptedKey),
            certificate
        );
        run.Outcome = RenewalOutcome.Issued;
        logger.Issued(run.Id, certificate.SerialNumber, certificate.NotAfter);
        await run.Scope.BeginScriptsAsync(run.Renewal);
        return null;
    }

    private IssueFailure? Wait(OrderRun run, IssueAttempt attempt, DateTimeOffset checkAt, string? reference)
    {
        var pending = attempt.Pending
            ?? throw new InvalidOperationException(
                "The issuer answered 'pending' without calling IssueContext.CommitAsync."
            );
        var now = time.GetUtcNow();
        checkAt = Times.Clamp(checkAt, now + TimeSpan.FromSeconds(1), now + TimeSpan.FromDays(1));

        // Only the first wait enters the history, or days of polling would push all else out of it.
        if (pending.CheckAt is null)
            run.Outcome = RenewalOutcome.Pending;
        run.State.Pending = pending with
        {
            CheckAt = checkAt,
            Reference = reference is null ? pending.Reference : Text.Excerpt(reference),
        };
        run.State.Failure = run.State.Failure is { } failure ? failure with { IsPast = true } : null;
        logger.Pending(pending.CheckAt is null ? LogLevel.Information : LogLevel.Debug, run.Id, checkAt);
        return null;
    }
}
