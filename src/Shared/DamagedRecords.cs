using System.Globalization;

namespace CertLifecycle;

/// <summary>Keeps damaged records where nothing reads them and a person still can.</summary>
internal static partial class DamagedRecords
{
    public const string Collection = "set-aside";

    // What is left of a key's 200 characters beside the collection, the time and the version.
    private const int MaxNameLength = 155;

    /// <summary>Stores a copy of a record that is about to be removed or replaced, and returns where.</summary>
    public static async Task<RecordKey> KeepCopyAsync(
        this IRenewalStore store,
        RecordKey key,
        StoredRecord record,
        TimeProvider time,
        CancellationToken cancellationToken
    )
    {
        var name = key.Name[..Math.Min(key.Name.Length, MaxNameLength)];
        var stamp = time.GetUtcNow().ToString("yyyyMMdd'T'HHmmss", CultureInfo.InvariantCulture);
        var version = Hashes.Short(record.Version)[..8];
        var copy = new RecordKey(Collection, $"{key.Collection}~{name}~{stamp}~{version}");
        await store.TryWriteAsync(copy, record.Content, expectedVersion: null, cancellationToken);
        return copy;
    }

    /// <summary>Moves a record aside. Returns false if it has changed since it was read.</summary>
    public static async Task<bool> TrySetAsideAsync(
        this IRenewalStore store,
        RecordKey key,
        StoredRecord record,
        string cause,
        TimeProvider time,
        ILogger logger,
        CancellationToken cancellationToken
    )
    {
        var copy = await store.KeepCopyAsync(key, record, time, cancellationToken);
        if (!await store.TryDeleteAsync(key, record.Version, cancellationToken))
            return false;

        var location = store.Describe(key);
        var kept = store.Describe(copy);
        LogSetAside(logger, location, cause, kept);
        return true;
    }

    [LoggerMessage(2002, LogLevel.Warning, "{Location} was set aside because {Cause}. It is kept as {Kept}")]
    private static partial void LogSetAside(ILogger logger, string location, string cause, string kept);
}
