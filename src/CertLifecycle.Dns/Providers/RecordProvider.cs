namespace CertLifecycle.Dns;

/// <summary>A TXT record as an API lists it.</summary>
internal sealed record ListedRecord(string? Id, string? Value);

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
        var existing = await ListAsync(record, cancellationToken);
        if (!existing.Any(listed => record.HasValue(listed.Value)))
            await CreateAsync(record, cancellationToken);

        await PublishAsync(record, cancellationToken);
    }

    public async Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var existing = await ListAsync(record, cancellationToken);
        foreach (var listed in existing.Where(listed => record.HasValue(listed.Value)))
        {
            if (string.IsNullOrEmpty(listed.Id))
                throw api.Unreadable();

            await DeleteAsync(record, DnsApi.Escape(listed.Id), cancellationToken);
        }

        await PublishAsync(record, cancellationToken);
    }

    /// <summary>The TXT records at the name.</summary>
    protected abstract Task<IEnumerable<ListedRecord>> ListAsync(DnsRecord record, CancellationToken cancellationToken);

    protected abstract Task CreateAsync(DnsRecord record, CancellationToken cancellationToken);

    protected abstract Task DeleteAsync(DnsRecord record, string id, CancellationToken cancellationToken);

    /// <summary>Applies the changes, for an API on which they take effect only with a separate call.</summary>
    protected virtual Task PublishAsync(DnsRecord record, CancellationToken cancellationToken) => Task.CompletedTask;
}
