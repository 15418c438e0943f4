using CertLifecycle.Definitions;
using CertLifecycle.Storage;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Engine;

/// <summary>Asks the CA when it wants the current certificate renewed. A failure here never holds anything up.</summary>
internal sealed class AdviceStage(DefinitionBinder binder, TimeProvider time, ILogger<AdviceStage> logger)
{
    private static readonly TimeSpan DefaultInterval = TimeSpan.FromHours(6);
    private static readonly TimeSpan LongestInterval = TimeSpan.FromDays(1);

    public async Task RunAsync(OrderRun run, CancellationToken cancellationToken)
    {
        var now = time.GetUtcNow();
        if (!(run.Order.GetAdviceTime(now) <= now) || run.Stored is not { } stored)
            return;

        TimeSpan interval;
        try
        {
            var issuer = binder.BindStep<ICertificateIssuer>(stored.Record.GetIssuerStep(), "issuer");
            var advice = await issuer.Instance.GetRenewalAdviceAsync(stored.Certificate, cancellationToken);
            if (advice?.End <= advice?.Start)
                throw new CertLifecycleException(ErrorKind.Rejected, "The window does not end after it starts.");

            Take(run, advice, now);
            interval = advice is null ? LongestInterval : advice.AskAgainAfter ?? DefaultInterval;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            var error = exception.ToError(ErrorKind.Unavailable);
            interval = error.RetryAfter - now ?? (error.Kind == ErrorKind.Unavailable ? TimeSpan.FromHours(1) : DefaultInterval);
            logger.AdviceFailed(run.Id, error.Message);
        }

        run.State.AskCaAt = time.GetUtcNow() + Times.Clamp(interval, TimeSpan.FromMinutes(1), LongestInterval);
        await run.SaveAsync();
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
            logger.WindowChanged(known is null && advice.ExplanationUrl is null ? LogLevel.Debug : LogLevel.Information,
                run.Id, advice.Start, advice.End, advice.ExplanationUrl ?? "none");
        }
    }
}
