namespace CertLifecycle.Dns;

/// <summary>
/// For an API in which each value has an id. Ids are always looked up, so that removing works after a restart, and
/// finds a value that a retry has added twice.
/// </summary>
internal abstract class RecordProvider(DnsApi api) : IDnsProvider
{
    public abstract DnsProviderTraits Traits { get; }

    protected DnsApi Api => api;

    public async Task AddAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        if (!(await ListAsync(record, cancellationToken)).Any(found => record.Holds(found.Value)))
            await CreateAsync(record, cancellationToken);
        await PublishAsync(record, cancellationToken);
    }

    public async Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        foreach (var (id, _) in (await ListAsync(record, cancellationToken)).Where(found => record.Holds(found.Value)))
            await DeleteAsync(record, DnsApi.Escape(id is [_, ..] ? id : throw api.Unreadable()), cancellationToken);
        await PublishAsync(record, cancellationToken);
    }

    /// <summary>The TXT records at the name.</summary>
    protected abstract Task<IEnumerable<(string? Id, string? Value)>> ListAsync(
        DnsRecord record,
        CancellationToken cancellationToken
    );

    protected abstract Task CreateAsync(DnsRecord record, CancellationToken cancellationToken);

    protected abstract Task DeleteAsync(DnsRecord record, string id, CancellationToken cancellationToken);

    /// <summary>For an API whose changes take effect only when it is told.</summary>
    protected virtual Task PublishAsync(DnsRecord record, CancellationToken cancellationToken) => Task.CompletedTask;
}
