using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>Takes an issuer's answer: a certificate, a time to come back, or the end of the request.</summary>
internal sealed class IssueResultHandler(
    CertificateReplacer replacer,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private static readonly TimeSpan ShortestWait = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LongestWait = TimeSpan.FromDays(1);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Issuing);

    /// <summary>Returns null if the certificate is issued or the request is pending.</summary>
    public async Task<IssueFailure?> HandleAsync(
        IssueAttempt attempt,
        IssueContext context,
        IssueResult result,
        CancellationToken cancellationToken
    )
    {
        if (result.Chain is not null)
            return await AcceptAsync(attempt, context, result, cancellationToken);
        if (result.CheckAt is not { } checkAt)
            return EndRequest(attempt, result.Error!);

        AwaitIssuer(attempt, checkAt, result.Reference);
        return null;
    }

    private static IssueFailure EndRequest(IssueAttempt attempt, RenewalError error)
    {
        if (attempt.Pending is not null)
            attempt.Change.Add(state => state.DropRequest());
        return new IssueFailure(error);
    }

    private async Task<IssueFailure?> AcceptAsync(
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
            encryptedKey = await attempt.TakeKeyAsync(result);
            certificate = CertificateCheck.Accept(result.Chain!, attempt.Key!, context.Names, now);
        }
        catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Rejected)
        {
            // The person who has approved this certificate is not asked for a second one without the user's word.
            var error = attempt.IsReviewed ? exception.Error with { Kind = ErrorKind.Declined } : exception.Error;
            return EndRequest(attempt, error);
        }

        // A certificate that clients would not accept yet waits at the CA while the installed one still works.
        var isNotValidYet = certificate.NotBefore > now + CertificateFacts.ClockTolerance;
        if (isNotValidYet && attempt.Change.State.Certificate is { } current && current.IsGoodAt(now))
        {
            AwaitIssuer(attempt, Times.Min(certificate.NotBefore, current.NotAfter), reference: null);
            return null;
        }

        var facts = CertificateFacts.Of(certificate, attempt.Request, environment.NextJitter()) with
        {
            ObtainedAt = now,
            Event = attempt.Change.State.GetNextEvent(),
            Reason = context.Reason,
            KeyName = certificate.KeyName,
        };
        if (
            facts.ValidUntil <= now
            && attempt.Change.State.Certificate is { } working
            && working.IsGoodAt(now)
            && working.ValidUntil > now
        )
        {
            return EndRequest(
                attempt,
                CertificateCheck.Refuse($"an issuer in its chain has expired at {facts.ValidUntil:u}").Error
            );
        }

        var issuerStep = await attempt.Issuer.ToStoredAsync(cancellationToken);
        await StoreAsync(
            attempt,
            new CertificateRecord(facts, certificate.ExportFullChainPem(), issuerStep.Json, encryptedKey),
            certificate
        );
        return null;
    }

    private async Task StoreAsync(IssueAttempt attempt, CertificateRecord record, IssuedCertificate certificate)
    {
        var run = attempt.Run;
        attempt.Change.Add(await replacer.ReplaceAsync(run, record, certificate));
        run.Report.Outcome = RenewalOutcome.Issued;
        _logger.Issued(run.Id, certificate.SerialNumber, certificate.NotAfter);

        // The scripts have not run yet if this certificate was only collected after its review.
        await run.BeginScriptsAsync();
    }

    private void AwaitIssuer(IssueAttempt attempt, DateTimeOffset wanted, string? reference)
    {
        var request = attempt.Pending
            ?? throw new InvalidOperationException(
                "The issuer answered 'pending' without calling IssueContext.CommitAsync."
            );
        if (reference is not null)
            request = request with { Reference = Text.Excerpt(reference) };

        var now = time.GetUtcNow();
        var checkAt = Times.Clamp(wanted, now + ShortestWait, now + LongestWait);
        attempt.Change.Add(state => state.AwaitIssuer(request, checkAt));

        // Only the first wait enters the history, or days of polling would push all else out of it.
        var isFirstWait = request.CheckAt is null;
        if (isFirstWait)
            attempt.Run.Report.Outcome = RenewalOutcome.Pending;
        _logger.Pending(isFirstWait ? LogLevel.Information : LogLevel.Debug, attempt.Run.Id, checkAt);
    }
}
