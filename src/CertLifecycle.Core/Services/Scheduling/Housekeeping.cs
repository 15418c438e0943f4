using CertLifecycle.Engine;
using CertLifecycle.Storage;
using CertLifecycle.Validation;

namespace CertLifecycle.Services;

/// <summary>Removes the keys, certificates and audit rows that nothing will use again, at most once an hour.</summary>
internal sealed class Housekeeping(
    CertificateCache cache,
    Orphans orphans,
    HookAudit audit,
    ChallengeAnswers challenges,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Housekeeping);

    private long _lastHour = -1;

    public async Task RunAsync(CancellationToken cancellationToken)
    {
        orphans.Invalidate();
        var hour = time.GetUtcNow().UtcTicks / TimeSpan.TicksPerHour;
        if (Interlocked.Exchange(ref _lastHour, hour) == hour)
            return;

        try
        {
            await cache.PruneAsync(revokedThumbprint: null, cancellationToken);
            await orphans.PruneAsync(cancellationToken);
            await audit.PruneAsync(cancellationToken);
            await challenges.PruneAsync(cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _logger.ChoreFailed("Removing old records", exception.Describe());
        }
    }
}
