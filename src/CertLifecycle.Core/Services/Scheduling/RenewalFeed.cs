using CertLifecycle.Engine;

namespace CertLifecycle.Services;

/// <summary>Tells the scheduler which renewals there are, and which have changed.</summary>
internal sealed class RenewalFeed(
    EngineGate gate,
    RenewalChecker checker,
    Housekeeping housekeeping,
    RenewalChanges changes,
    IRenewalStore store,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Scheduling);

    /// <summary>
    /// Reports the changes of this process and of the store's watch. The argument is an id, or null for any.
    /// </summary>
    public IDisposable Subscribe(Action<string?> changed)
    {
        changes.Changed += changed;
        return new Subscription(changes, changed, TryWatch(changed));
    }

    /// <summary>Reports every renewal, and then removes the records that are no longer needed.</summary>
    public async Task ListAsync(Action<string> found, CancellationToken cancellationToken)
    {
        await gate.OpenAsync(cancellationToken);
        foreach (var id in await checker.ListAllAsync(cancellationToken))
            found(id);

        await housekeeping.RunAsync(cancellationToken);
    }

    private IDisposable? TryWatch(Action<string?> changed)
    {
        try
        {
            return store.Watch(RecordKey.Renewals, changed);
        }
        catch (Exception exception)
        {
            _logger.ChoreFailed(
                "Watching the store",
                $"{exception.Describe()} Edits are noticed within CheckInterval."
            );
            return null;
        }
    }

    private sealed class Subscription(RenewalChanges changes, Action<string?> changed, IDisposable? watch) : IDisposable
    {
        public void Dispose()
        {
            changes.Changed -= changed;
            watch?.Dispose();
        }
    }
}
