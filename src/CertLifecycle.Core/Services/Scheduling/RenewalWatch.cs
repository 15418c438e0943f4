namespace CertLifecycle.Services;

/// <summary>Joins the changes that this process makes to renewals with those that the store's watch reports.</summary>
internal sealed class RenewalWatch(RenewalChanges changes, IRenewalStore store, ILoggerFactory loggers)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Scheduling);

    /// <summary>Reports each change until the result is disposed. The argument is an id, or null for any.</summary>
    public IDisposable Subscribe(Action<string?> changed)
    {
        changes.Changed += changed;
        return new Subscription(changes, changed, TryWatch(changed));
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
