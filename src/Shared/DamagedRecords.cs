using System.Globalization;

namespace CertLifecycle;

internal static partial class DamagedRecords
{
    public const string Collection = "set-aside";

    /// <summary>
    /// Moves a record to where nothing reads it and a person still can. False if it has changed since it was read.
    /// </summary>
    public static async Task<bool> TrySetAsideAsync(
        this IRenewalStore store,
        RecordKey key,
        StoredRecord record,
        string cause,
        TimeProvider time,
        Microsoft.Extensions.Logging.ILogger logger,
        CancellationToken cancellationToken
    )
    {
        var stamp = time.GetUtcNow().ToString("yyyyMMdd'T'HHmmss", CultureInfo.InvariantCulture);
        var kept = new RecordKey(
            Collection,
            $"{key.Collection}~{key.Name[..Math.Min(key.Name.Length, 155)]}~{stamp}~{Hashes.Short(record.Version)[..8]}"
        );
        await store.TryWriteAsync(kept, record.Content, expectedVersion: null, cancellationToken);
        if (!await store.TryDeleteAsync(key, record.Version, cancellationToken))
            return false;
        var from = store.Describe(key);
        var to = store.Describe(kept);
        LogSetAside(logger, from, cause, to);
        return true;
    }

    [Microsoft.Extensions.Logging.LoggerMessage(
        2002,
        Microsoft.Extensions.Logging.LogLevel.Warning,
        "{Location} was set aside because {Cause}. It is kept as {Kept}"
    )]
    private static partial void LogSetAside(
        Microsoft.Extensions.Logging.ILogger logger,
        string location,
        string cause,
        string kept
    );
}
