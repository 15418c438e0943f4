namespace CertLifecycle.Dns;

/// <summary>
/// The TXT values at a name as the API gave them, with its TTL, and whatever a write must show to prove that it has
/// seen this version.
/// </summary>
internal sealed record RecordSet<TValue>(
    IReadOnlyList<TValue> Values,
    int? Ttl = null,
    string? Version = null,
    System.Text.Json.JsonElement? Metadata = null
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
    /// With no values, it removes the set. It returns the refusal if that may mean that somebody else has changed the
    /// set meanwhile.
    /// </summary>
    protected abstract Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<TValue> old,
        IReadOnlyList<TValue> values,
        CancellationToken cancellationToken
    );

    // It ends with a read, since not every API tells of a write that another has undone.
    private async Task ChangeAsync(DnsRecord record, bool add, CancellationToken cancellationToken)
    {
        ApiReply? refusal = null;
        for (var writes = 0; ; writes++)
        {
            var set = await ReadAsync(record, cancellationToken);
            List<TValue> others = [.. set.Values.Where(value => !record.Holds(TextOf(value)))];
            if (add == others.Count < set.Values.Count)
                return;
            if (writes == MaxWrites)
            {
                throw refusal is null
                    ? api.Error(
                        $"does not show the change to {record.Name} that it has accepted. Something else may be writing that name."
                    )
                    : api.Refusal(refusal, $"the change to {record.Name}");
            }
            if (writes > 0)
            {
                await Task.Delay(
                    TimeSpan.FromMilliseconds(Random.Shared.Next(50, 100) << writes),
                    api.Time,
                    cancellationToken
                );
            }
            refusal = await WriteAsync(record, set, add ? [.. others, ToValue(record)] : others, cancellationToken);
        }
    }
}
