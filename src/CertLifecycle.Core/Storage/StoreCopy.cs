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
        // The renewals go last: one without its certificate would order a new one.
        List<RecordKey> missing = [];
        var collections = (await source.ListCollectionsAsync(cancellationToken)).Where(name =>
            name != Collections.Keys && RecordKey.IsValidName(name)
        );
        foreach (var collection in collections.OrderBy(name => name == RecordKey.Renewals))
        {
            foreach (var name in await source.ListAsync(collection, cancellationToken))
            {
                var key = RecordKey.IsValidName(name)
                    ? new RecordKey(collection, name)
                    : throw new CertLifecycleException(
                        ErrorKind.Store,
                        $"'{Text.Excerpt(name, 80)}' in the source's {collection} has no valid name, so nothing was copied. Rename or remove it."
                    );
                if (await records.Store.ReadAsync(key, cancellationToken) is not { } present)
                {
                    missing.Add(key);
                }
                else if (
                    collection != Collections.Limits
                    && (await source.ReadAsync(key, cancellationToken))?.Content.Span.SequenceEqual(
                        present.Content.Span
                    ) == false
                )
                {
                    throw new CertLifecycleException(
                        ErrorKind.Store,
                        $"{records.Store.Describe(key)} exists and differs from {source.Describe(key)}, so nothing was copied. Copy into a store that has not been used."
                    );
                }
            }
        }

        if (!await ring.TakeKeysAsync(new Records(source, time, logger), cancellationToken) && missing.Count == 0)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The source is empty: there is no {source.Describe(new RecordKey(Collections.Keys, "ring"))}. Check where it is."
            );
        }
        foreach (var key in missing)
        {
            if (await source.ReadAsync(key, cancellationToken) is { } record)
            {
                _ = await records.Store.TryWriteAsync(key, record.Content, expectedVersion: null, cancellationToken)
                    ?? throw records.Conflict(key);
            }
        }

        changes.Notify(null);
        return missing.Count;
    }
}
