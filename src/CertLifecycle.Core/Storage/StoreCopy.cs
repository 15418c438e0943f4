using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>Copies another store into this one.</summary>
internal sealed class StoreCopy(
    Records records,
    KeyRing ring,
    RenewalChanges changes,
    TimeProvider time,
    ILogger<Records> logger
)
{
    public async Task<int> RunAsync(IRenewalStore source, CancellationToken cancellationToken)
    {
        var missing = await FindMissingAsync(source, cancellationToken);
        var hasKeys = await ring.TakeKeysAsync(new Records(source, time, logger), cancellationToken);
        if (!hasKeys && missing.Count == 0)
        {
            var ringLocation = source.Describe(new RecordKey(Collections.Keys, "ring"));
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The source is empty: there is no {ringLocation}. Check where it is."
            );
        }

        foreach (var key in missing)
        {
            if (await source.ReadAsync(key, cancellationToken) is not { } record)
                continue;
            if (
                await records.Store.TryWriteAsync(key, record.Content, expectedVersion: null, cancellationToken) is null
            )
            {
                throw records.Conflict(key);
            }
        }

        changes.Notify(null);
        return missing.Count;
    }

    // Lists the records to copy, and throws if this store has other content for any of the source's.
    private async Task<List<RecordKey>> FindMissingAsync(IRenewalStore source, CancellationToken cancellationToken)
    {
        var collections = await source.ListCollectionsAsync(cancellationToken);
        var copied = collections.Where(name =>
            name is not (Collections.Keys or Collections.Nodes or Collections.Versions) && RecordKey.IsValidName(name)
        );

        // The renewals go last: one without its certificate would order a new one.
        List<RecordKey> missing = [];
        foreach (var collection in copied.OrderBy(name => name == RecordKey.Renewals))
        {
            foreach (var name in await source.ListAsync(collection, cancellationToken))
            {
                var key = ToKey(collection, name);
                if (await records.Store.ReadAsync(key, cancellationToken) is not { } present)
                    missing.Add(key);
                else if (collection != Collections.Limits)
                    await ThrowIfDifferentAsync(source, key, present, cancellationToken);
            }
        }

        return missing;
    }

    private static RecordKey ToKey(string collection, string name)
    {
        if (RecordKey.IsValidName(name))
            return new RecordKey(collection, name);

        throw new CertLifecycleException(
            ErrorKind.Store,
            $"'{Text.Excerpt(name, 80)}' in the source's {collection} has no valid name, so nothing was copied. "
                + "Rename or remove it."
        );
    }

    private async Task ThrowIfDifferentAsync(
        IRenewalStore source,
        RecordKey key,
        StoredRecord present,
        CancellationToken cancellationToken
    )
    {
        var original = await source.ReadAsync(key, cancellationToken);
        if (original is null || original.Content.Span.SequenceEqual(present.Content.Span))
            return;

        throw new CertLifecycleException(
            ErrorKind.Store,
            $"{records.Store.Describe(key)} exists and differs from {source.Describe(key)}, so nothing was copied. "
                + "Copy into a store that has not been used."
        );
    }
}
