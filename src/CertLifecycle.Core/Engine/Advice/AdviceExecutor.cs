using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>What a CA says of a certificate.</summary>
internal enum CaStanding
{
    /// <summary>It gives no renewal information, or none for this certificate.</summary>
    Unknown,
    Good,
    Revoked,
}

/// <summary>
/// Asks the CA when it wants the current certificate renewed, and whether it is revoked. A failure here never holds
/// anything up.
/// </summary>
internal sealed class AdviceExecutor(
    DefinitionBinder binder,
    RevocationLists lists,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private static readonly TimeSpan DefaultInterval = TimeSpan.FromHours(6);
    private static readonly TimeSpan IntervalAfterOutage = TimeSpan.FromHours(1);
    private static readonly TimeSpan ShortestInterval = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan LongestInterval = TimeSpan.FromDays(1);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Advice);

    public async Task<Transition> AskAsync(LineageRun run, CancellationToken cancellationToken)
    {
        if (run.Stored is not { } stored)
            return Transitions.None;

        var now = time.GetUtcNow();
        var facts = stored.Record.Facts;
        var answer = await GetAnswerAsync(run, stored, cancellationToken);
        var recordWindow = answer.Error is null ? TakeWindow(run, answer.Advice, now) : Transitions.None;
        var askAgainAt =
            time.GetUtcNow() + Times.Clamp(GetInterval(answer, facts, now), ShortestInterval, LongestInterval);
        var transition = recordWindow.Then(state => state.AskCaAgainAt(askAgainAt));

        // A window in the past says only "renew now". The list says whether that is a revocation, which hooks hear of.
        var caIsContent = answer.Advice?.End > now;
        var isJustIssued = now - facts.AsOf(now).ObtainedAt < ShortestInterval;
        if (caIsContent || isJustIssued)
            return transition;
        if (await FindInListAsync(run, stored, fresh: false, cancellationToken) is not { } reason)
            return transition;

        return transition.Then(await StoreRevocationAsync(run, stored, reason));
    }

    public async Task<Transition> CheckRevocationAsync(LineageRun run, CancellationToken cancellationToken) =>
        await CheckCurrentAsync(run, cancellationToken) ?? Transitions.None;

    /// <summary>
    /// Asks at once, with nothing cached, whether the CA has revoked the current certificate or wants it replaced.
    /// Returns null if neither, and otherwise the transition that records it.
    /// </summary>
    public async Task<Transition?> CheckCurrentAsync(LineageRun run, CancellationToken cancellationToken)
    {
        var now = time.GetUtcNow();
        if (
            run.Stored is not { } stored
            || await FindObjectionAsync(run, stored, cancellationToken) is not { } objection
        )
        {
            return null;
        }

        var transition = objection.Advice is null ? Transitions.None : TakeWindow(run, objection.Advice, now);
        return objection.RevocationReason is { } reason
            ? transition.Then(await StoreRevocationAsync(run, stored, reason))
            : transition;
    }

    /// <summary>Asks the same about a certificate that no renewal has, and records nothing.</summary>
    public async Task<bool> IsStillGoodAsync(
        LineageRun run,
        StoredCertificate certificate,
        CancellationToken cancellationToken
    ) => await FindObjectionAsync(run, certificate, cancellationToken) is null;

    /// <summary>Asks the renewal's own CA about a certificate that was found outside the store, and records nothing.</summary>
    public async Task<CaStanding> AskAboutAsync(
        LineageRun run,
        IssuedCertificate certificate,
        CancellationToken cancellationToken
    )
    {
        var facts = CertificateFacts.Of(certificate, run.Snapshot.Request, jitter: 0);
        var record = new CertificateRecord(facts, FullChain: "", run.Renewal.Issuer.Step.Json);
        var found = new StoredCertificate(record, Version: "", certificate);

        var advice = (await GetAnswerAsync(run, found, cancellationToken)).Advice;
        if (advice?.End > time.GetUtcNow())
            return CaStanding.Good;

        // A list is fetched only from a CA that the certificate is known to be from.
        var isOfThisCa = advice is not null || run.State.Certificate is not null;
        if (isOfThisCa && await FindInListAsync(run, found, fresh: true, cancellationToken) is not null)
            return CaStanding.Revoked;

        return advice is null ? CaStanding.Unknown : CaStanding.Good;
    }

    private static TimeSpan GetInterval(Answer answer, CertificateFacts facts, DateTimeOffset now)
    {
        // With no word from the CA, the list is read often enough to matter even to a certificate that lasts hours.
        if (answer.Error is not { } error)
            return answer.Advice?.AskAgainAfter ?? Times.Min(DefaultInterval, facts.GetLifetime() / 8);
        if (error.RetryAfter is { } retryAfter)
            return retryAfter - now;

        return error.Kind == ErrorKind.Unavailable ? IntervalAfterOutage : DefaultInterval;
    }

    private async Task<Objection?> FindObjectionAsync(
        LineageRun run,
        StoredCertificate stored,
        CancellationToken cancellationToken
    )
    {
        var now = time.GetUtcNow();
        var advice = (await GetAnswerAsync(run, stored, cancellationToken)).Advice;
        if (advice?.Start > now)
            return null;

        var reason = await FindInListAsync(run, stored, fresh: true, cancellationToken);
        return advice is null && reason is null ? null : new Objection(advice, reason);
    }

    private async Task<Answer> GetAnswerAsync(
        LineageRun run,
        StoredCertificate stored,
        CancellationToken cancellationToken
    )
    {
        if (run.Renewal.Schedule.RenewalDisableServerSchedule == true)
            return default;

        try
        {
            var issuer = binder.FindIssuer(run.Renewal, stored.Record);
            var advice = await run.Scope.RunStepAsync(RenewalStage.Checking, issuer, run.Name, token =>
                issuer.Instance.GetRenewalAdviceAsync(stored.Certificate, token)
            );
            if (advice?.End <= advice?.Start)
                throw new CertLifecycleException(ErrorKind.Rejected, "The window does not end after it starts.");

            return new Answer(advice, Error: null);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            var error = exception.ToError(ErrorKind.Unavailable);
            _logger.AdviceFailed(run.Id, error.Message);
            return new Answer(Advice: null, error);
        }
    }

    private async Task<int?> FindInListAsync(
        LineageRun run,
        StoredCertificate stored,
        bool fresh,
        CancellationToken cancellationToken
    )
    {
        if (!environment.Options.CheckRevocationLists)
            return null;

        try
        {
            var issuer = binder.FindIssuer(run.Renewal, stored.Record);
            return await lists.FindAsync(stored.Certificate, issuer.Instance, fresh, cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _logger.ChoreFailed(
                $"Looking for certificate {stored.Certificate.SerialNumber} in its revocation list",
                exception.Describe()
            );
            return null;
        }
    }

    private Transition TakeWindow(LineageRun run, RenewalAdvice? advice, DateTimeOffset now)
    {
        if (advice is null)
            return state => state.RecordWindow(null);

        var known = run.State.Window;
        if (
            known?.Start == advice.Start
            && known.End == advice.End
            && known.SeenAt <= now + CertificateFacts.ClockTolerance
        )
        {
            return Transitions.None;
        }

        var isRoutine = known is null && advice.ExplanationUrl is null;
        _logger.WindowChanged(
            isRoutine ? LogLevel.Debug : LogLevel.Information,
            run.Id,
            advice.Start,
            advice.End,
            advice.ExplanationUrl ?? "none"
        );
        return state => state.RecordWindow(new CaWindow(advice.Start, advice.End, SeenAt: now, advice.ExplanationUrl));
    }

    private async Task<Transition> StoreRevocationAsync(LineageRun run, StoredCertificate stored, int reason)
    {
        var now = time.GetUtcNow();
        _logger.FoundRevoked(run.Id, stored.Certificate.SerialNumber);
        var transition = await run.StoreRevocationAsync(
            now,
            reason == (int)RevocationReason.KeyCompromise
                ? RevocationReason.KeyCompromise
                : RevocationReason.Unspecified
        );

        // The revocation is an entry of its own in the history, and the run's outcome is what follows from it.
        run.Report.EarlierAttempts.Add(
            new HistoryEntry(now, RenewalOutcome.Revoked)
            {
                Reason = RenewalReason.Revoked,
                Thumbprint = stored.Certificate.Thumbprint,
            }
        );
        run.Report.Outcome = null;
        run.Report.Reason = RenewalReason.Revoked;
        return transition;
    }

    private readonly record struct Answer(RenewalAdvice? Advice, RenewalError? Error);

    /// <summary>A renewal window that has begun, the code of a revocation's reason, or both.</summary>
    private sealed record Objection(RenewalAdvice? Advice, int? RevocationReason);
}
