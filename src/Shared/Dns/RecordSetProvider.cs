using System.Text.Json;

namespace CertLifecycle.Dns;

/// <summary>
/// The TXT values at a name as the API gave them, with their TTL. <c>Version</c> is what the provider must know of this
/// read when it writes, such as an ETag.
/// </summary>
internal sealed record RecordSet<TValue>(
    IReadOnlyList<TValue> Values,
    int? Ttl = null,
    string? Version = null,
    JsonElement? Metadata = null
);

/// <summary>
/// For an API that replaces all of a name's values at once. Others' values are written back exactly as they came.
/// </summary>
internal abstract class RecordSetProvider<TValue>(DnsApi api) : IDnsProvider
{
    private const int MaxWrites = 6;

    public abstract DnsProviderTraits Traits { get; }

    protected DnsApi Api => api;

    public Task AddAsync(DnsRecord record, CancellationToken cancellationToken) =>
        ChangeAsync(record, add: true, cancellationToken);

    public Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken) =>
        ChangeAsync(record, add: false, cancellationToken);

    public virtual Task WaitAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    protected abstract TValue ToValue(DnsRecord record);

    protected abstract string? TextOf(TValue value);

    protected abstract Task<RecordSet<TValue>> ReadAsync(DnsRecord record, CancellationToken cancellationToken);

    /// <summary>
    /// Replaces the set, or removes it if there are no values. Returns null on success, and the API's refusal if that
    /// may mean that somebody else has changed the set meanwhile.
    /// </summary>
    protected abstract Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<TValue> old,
        IReadOnlyList<TValue> values,
        CancellationToken cancellationToken
    );

    // Every write is verified by another read, since not every API reports that a concurrent write has undone it.
    private async Task ChangeAsync(DnsRecord record, bool add, CancellationToken cancellationToken)
    {
        ApiReply? refusal = null;
        for (var writes = 0; ; writes++)
        {
            var set = await ReadAsync(record, cancellationToken);
            var others = set.Values.Where(value => !record.HasValue(TextOf(value))).ToList();
            var isPresent = others.Count < set.Values.Count;
            if (isPresent == add)
                return;
            if (writes == MaxWrites)
                throw NotChanged(record, refusal);

            if (writes > 0)
            {
                var backoff = TimeSpan.FromMilliseconds(Random.Shared.Next(50, 100) << writes);
                await Task.Delay(backoff, api.Time, cancellationToken);
            }

            var values = add ? [.. others, ToValue(record)] : others;
            refusal = await WriteAsync(record, set, values, cancellationToken);
        }
    }

    private CertLifecycleException NotChanged(DnsRecord record, ApiReply? lastRefusal)
    {
        if (lastRefusal is not null)
            return api.Refusal(lastRefusal, $"the change to {record.Name}");

        return api.Error(
            $"does not show the change to {record.Name} that it has accepted. Something else may be writing that name."
        );
    }
}
