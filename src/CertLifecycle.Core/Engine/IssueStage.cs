using CertLifecycle.Certificates;
using CertLifecycle.Policy;
using CertLifecycle.Secrets;
using CertLifecycle.Storage;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Engine;

/// <summary>Calls the issuer, and stores what comes of it: a certificate, a request to come back to, or a failure.</summary>
internal sealed class IssueStage(SecretCipher cipher, TimeProvider time, ILogger<IssueStage> logger)
{
    private static readonly TimeSpan ClockTolerance = TimeSpan.FromMinutes(5);

    public async Task RunAsync(OrderRun run, CancellationToken cancellationToken)
    {
        var now = time.GetUtcNow();
        var due = run.Order.GetDue(now);
        var reason = run.Order.Pending?.Reason ?? (due.At <= now ? due.Reason : RenewalReason.Forced);
        run.Reason = reason;
        try
        {
            using var attempt = await IssueAttempt.OpenAsync(run, reason, cipher, cancellationToken);
            logger.Issuing(run.Id, run.Order.Request.Names, reason);
            var result = await run.Renewal.Issuer.Instance.IssueAsync(attempt.Context, cancellationToken);
            if (result.Chain is { } chain)
                await AcceptAsync(run, attempt.CommittedKey, chain, cancellationToken);
            else if (result.CheckAt is { } checkAt)
                Wait(run, checkAt);
            else
                Fail(run, result.Error!, null, dropRequest: true);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            Fail(run, exception.ToError(ErrorKind.Unavailable), exception, dropRequest: false);
        }

        await run.SaveAsync();
    }

    private async Task AcceptAsync(OrderRun run, CertificateKey key, IReadOnlyList<ReadOnlyMemory<byte>> chain, CancellationToken cancellationToken)
    {
        var now = time.GetUtcNow();
        IssuedCertificate certificate;
        try
        {
            certificate = CertificateCheck.Accept(chain, key, run.Order.Request.ToNameSet(), now);
        }
        catch (CertLifecycleException exception)
        {
            Fail(run, exception.Error, null, dropRequest: true);
            return;
        }

        // One that clients would not accept yet waits at the CA while the installed one still works.
        var old = run.State.Certificate;
        if (certificate.NotBefore > now + ClockTolerance && old?.IsGoodAt(now) == true)
        {
            Wait(run, Times.Min(certificate.NotBefore, old.NotAfter));
            return;
        }

        var facts = new CertificateFacts(certificate.Thumbprint, certificate.SerialNumber, certificate.NotBefore, certificate.NotAfter, now,
            Random.Shared.NextDouble(), old is null ? DeployEvent.Created : DeployEvent.Renewed, run.Order.Request);
        var issuer = await run.Renewal.Issuer.ToStoredAsync(cancellationToken);
        var record = new CertificateRecord(facts, certificate.ExportFullChainPem(), issuer.Json, run.State.Pending!.Key, run.Stored?.Record.FullChain);
        await run.StoreAsync(record, certificate);
        run.Outcome = RenewalOutcome.Issued;
        logger.Issued(run.Id, certificate.SerialNumber, certificate.NotAfter);
    }

    private void Wait(OrderRun run, DateTimeOffset checkAt)
    {
        var pending = run.State.Pending ?? throw new InvalidOperationException("The issuer answered 'pending' without calling IssueContext.CommitAsync.");
        var now = time.GetUtcNow();
        checkAt = Times.Clamp(checkAt, now + TimeSpan.FromSeconds(1), now + TimeSpan.FromDays(1));
        // Only the first wait enters the history, or days of polling would push all else out of it.
        if (pending.CheckAt is null)
            run.Outcome = RenewalOutcome.Pending;
        run.State.Pending = pending with { CheckAt = checkAt };
        run.State.Failure = null;
        logger.Pending(run.Id, checkAt);
    }

    private void Fail(OrderRun run, RenewalError error, Exception? exception, bool dropRequest)
    {
        var state = run.State;
        var earlier = state.FailedSettings == run.Order.IssueSettings ? state.Failure : null;
        state.Failure = Backoff.After(earlier, error, state.Certificate?.NotAfter, time.GetUtcNow(), Random.Shared.NextDouble());
        state.FailedSettings = run.Order.IssueSettings;
        if (dropRequest)
            state.Pending = null;
        run.Errors.Add(error);
        logger.IssueFailed(run.Id, error.Message, state.Failure.RetryAt, exception?.IfUnexpected());
    }
}
