using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.RemoteHttp;

/// <summary>Reads journals from the store, and takes the leases under which they are changed.</summary>
internal sealed class RemoteFileJournalStore
{
    private const string Collection = "remote";

    private readonly Func<IRenewalStore> _getStore;
    private readonly TimeProvider _time;
    private readonly ILogger _logger;

    /// <summary>Called by a validator's constructor, with the services that it was given.</summary>
    public RemoteFileJournalStore(IServiceProvider services)
    {
        // Resolved late, so that a missing store is reported with the other mistakes of the setup.
        _getStore = services.GetRequiredService<IRenewalStore>;
        _time = services.GetRequiredService<TimeProvider>();
        _logger = services.GetRequiredService<ILoggerFactory>().CreateLogger(LogCategories.RemoteFileJournal);
    }

    public Task<IAsyncDisposable> AcquireLeaseAsync(string name, CancellationToken cancellationToken) =>
        StoreLease.AcquireAsync(_getStore(), $"remote~{name}", _time, cancellationToken);

    /// <summary>The caller holds the server's lease.</summary>
    public async Task<RemoteFileJournal> ReadAsync(string name, CancellationToken cancellationToken)
    {
        var store = _getStore();
        var key = new RecordKey(Collection, name);
        if (await store.ReadAsync(key, cancellationToken) is not { } record)
            return new RemoteFileJournal(store, key, version: null);
        if (RemoteFileJournal.TryParse(store, key, record) is { } journal)
            return journal;

        // With an empty journal no path is known to be ours, so only the new answers are removed later.
        await store.TrySetAsideAsync(key, record, "it is damaged", _time, _logger, cancellationToken);
        return new RemoteFileJournal(store, key, version: null);
    }
}
