using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Asks the CA when it wants the current certificate renewed, and whether it is revoked. A failure here never holds
/// anything up.
/// </summary>
internal sealed class AdviceStage(
    DefinitionBinder binder,
    RevocationLists lists,
    EngineEnvironment environment,
    TimeProvider time,
    ILogger<AdviceStage> logger
)
{
    private static readonly TimeSpan DefaultInterval = TimeSpan.FromHours(6);
    private static readonly TimeSpan ShortestInterval = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan LongestInterval = TimeSpan.FromDays(1);

    public async Task RunAsync(OrderRun run, CancellationToken cancellationToken)
    {
        var now = time.GetUtcNow();
        if (!(run.Order.GetAdviceTime(now) <= now) || run.Stored is not { } stored || run.Scope.IsOver)
            return;

        var facts = stored.Record.Facts;
        var (advice, error) = await AskAsync(run, stored, cancellationToken);
        if (error is null)
            Take(run, advice, now);

        // With no word from the CA, the list is read often enough to matter even to a certificate of hours.
        var interval = error is null
            ? advice?.AskAgainAfter ?? Times.Min(DefaultInterval, (facts.NotAfter - facts.NotBefore) / 8)
            : error.RetryAfter - now ?? (error.Kind == ErrorKind.Unavailable ? TimeSpan.FromHours(1) : DefaultInterval);
        run.State.AskCaAt = time.GetUtcNow() + Times.Clamp(interval, ShortestInterval, LongestInterval);

        // An alarm says only "renew now". The list says whether that is a revocation, which the hooks want to hear of.
        if (
            (advice is null || advice.End <= now)
            && now - facts.ObtainedAt >= ShortestInterval
            && await FindInListAsync(run, stored, fresh: false, cancellationToken) is { } reason
        )
        {
            await MarkRevokedAsync(run, reason);
        }
        else
        {
            await run.SaveAsync();
        }
    }

    /// <summary>
    /// Asks at once, with nothing cached, whether the CA has revoked a certificate or wants it replaced.
    /// </summary>
    public async Task<bool> IsWithdrawnAsync(
        OrderRun run,
        StoredCertificate stored,
        CancellationToken cancellationToken
    )
    {
        var now = time.GetUtcNow();
        var isOwn = ReferenceEquals(stored, run.Stored);
        var (advice, _) = await AskAsync(run, stored, cancellationToken);
        if (advice?.Start > now)
            return false;
        if (advice is not null && isOwn)
            Take(run, advice, now);

        var reason = await FindInListAsync(run, stored, fresh: true, cancellationToken);
        if (reason is not null && isOwn)
            await MarkRevokedAsync(run, reason.Value);
        return advice is not null || reason is not null;
    }

    private async Task MarkRevokedAsync(OrderRun run, int reason)
    {
        var now = time.GetUtcNow();
        logger.FoundRevoked(run.Id, run.Stored!.Certificate.SerialNumber);
        await run.MarkRevokedAsync(now, reason == (int)RevocationReason.KeyCompromise);
        run.Earlier.Add(
            new HistoryEntry(now, RenewalOutcome.Revoked)
            {
                Reason = RenewalReason.Revoked,
                Thumbprint = run.Stored.Certificate.Thumbprint,
            }
        );
        run.Outcome = null;
    }

    private async Task<(RenewalAdvice? Advice, RenewalError? Error)> AskAsync(
        OrderRun run,
        StoredCertificate stored,
        CancellationToken cancellationToken
    )
    {
        if (run.Renewal.Schedule.RenewalDisableServerSchedule == true)
            return default;

        try
        {
            var issuer = binder.FindIssuer(run.Renewal, stored.Record);
            var advice = await run.Scope.RunStepAsync(RenewalStage.Checking, issuer, run.State.Name, token =>
                issuer.Instance.GetRenewalAdviceAsync(stored.Certificate, token)
            );
            return advice?.End <= advice?.Start
                ? throw new CertLifecycleException(ErrorKind.Rejected, "The window does not end after it starts.")
                : (advice, null);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            var error = exception.ToError(ErrorKind.Unavailable);
            logger.AdviceFailed(run.Id, error.Message);
            return (null, error);
        }
    }

    private async Task<int?> FindInListAsync(
        OrderRun run,
        StoredCertificate stored,
        bool fresh,
        CancellationToken cancellationToken
    )
    {
        try
        {
            return environment.Options.CheckRevocationLists
                ? await lists.FindAsync(
                    stored.Certificate,
                    binder.FindIssuer(run.Renewal, stored.Record).Instance,
                    fresh,
                    cancellationToken
                )
                : null;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            logger.ChoreFailed(
                $"Looking for certificate {stored.Certificate.SerialNumber} in its revocation list",
                exception.Describe()
            );
            return null;
        }
    }

    private void Take(OrderRun run, RenewalAdvice? advice, DateTimeOffset now)
    {
        var known = run.State.Window;
        if (advice is null)
        {
            run.State.Window = null;
        }
        else if (known is null || known.Start != advice.Start || known.End != advice.End)
        {
            run.State.Window = new CaWindow(advice.Start, advice.End, now, advice.ExplanationUrl);
            logger.WindowChanged(
                known is null && advice.ExplanationUrl is null ? LogLevel.Debug : LogLevel.Information,
                run.Id,
                advice.Start,
                advice.End,
                advice.ExplanationUrl ?? "none"
            );
        }
    }
}
