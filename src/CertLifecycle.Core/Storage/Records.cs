using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>What a read found. A record that exists but is damaged has a version and no value.</summary>
internal readonly record struct Read<T>(T? Value, string? Version)
    where T : class
{
    public bool IsDamaged => Value is null && Version is not null;
}

/// <summary>Reads and writes the engine's own records as JSON.</summary>
internal sealed class Records(IRenewalStore store, TimeProvider time, ILogger<Records> logger)
{
    public IRenewalStore Store => store;

    /// <summary>Lists a collection's records, passing over any whose name is not valid.</summary>
    public async Task<IEnumerable<RecordKey>> ListKeysAsync(string collection, CancellationToken cancellationToken)
    {
        var names = await store.ListAsync(collection, cancellationToken);
        return names.Where(RecordKey.IsValidName).Select(name => new RecordKey(collection, name));
    }

    public async Task<Read<T>> ReadAsync<T>(RecordKey key, JsonTypeInfo<T> type, CancellationToken cancellationToken)
        where T : EngineRecord
    {
        if (await store.ReadAsync(key, cancellationToken) is not { } record)
            return default;

        try
        {
            var utf8 = TextFile.ToUtf8(record.Content.Span);
            if (ReadFormat(utf8) is { } format and not EngineRecord.CurrentFormat)
                StoredFormats.ThrowIfTooNew(store.Describe(key), format, EngineRecord.CurrentFormat);

            var value = JsonSerializer.Deserialize(utf8, type);
            var isSound = value is not null && value.IsSound();
            return new Read<T>(isSound ? value : null, record.Version);
        }
        catch (Exception exception) when (exception is JsonException or FormatException)
        {
            return new Read<T>(null, record.Version);
        }
    }

    /// <summary>
    /// Reads a record; a damaged one is set aside and then counts as absent. It needs no lease, since only that version
    /// is moved.
    /// </summary>
    public async Task<Read<T>> ReadOrSetAsideAsync<T>(
        RecordKey key,
        JsonTypeInfo<T> type,
        CancellationToken cancellationToken
    )
        where T : EngineRecord
    {
        var read = await ReadAsync(key, type, cancellationToken);
        if (!read.IsDamaged)
            return read;

        var record = await store.ReadAsync(key, cancellationToken);
        if (
            record is not null
            && record.Version == read.Version
            && await store.TrySetAsideAsync(key, record, "it is damaged", time, logger, cancellationToken)
        )
        {
            return default;
        }

        // Somebody else has replaced or moved the record meanwhile.
        return await ReadAsync(key, type, cancellationToken);
    }

    /// <summary>Returns the new version, and throws if somebody else wrote in between.</summary>
    public async Task<string> WriteAsync<T>(
        RecordKey key,
        T value,
        JsonTypeInfo<T> type,
        string? expectedVersion,
        CancellationToken cancellationToken
    ) => await TryWriteAsync(key, value, type, expectedVersion, cancellationToken) ?? throw Conflict(key);

    public Task<string?> TryWriteAsync<T>(
        RecordKey key,
        T value,
        JsonTypeInfo<T> type,
        string? expectedVersion,
        CancellationToken cancellationToken
    ) => store.TryWriteAsync(key, JsonSerializer.SerializeToUtf8Bytes(value, type), expectedVersion, cancellationToken);

    /// <summary>Moves a record to where the engine no longer reads it and a person still can.</summary>
    public async Task SetAsideAsync(RecordKey key, string reason, CancellationToken cancellationToken)
    {
        if (await store.ReadAsync(key, cancellationToken) is not { } record)
            return;
        if (!await store.TrySetAsideAsync(key, record, reason, time, logger, cancellationToken))
            throw Conflict(key);
    }

    /// <summary>Removes a record whatever it holds. The caller holds its lease.</summary>
    public async Task DeleteAsync(RecordKey key, CancellationToken cancellationToken)
    {
        if (await store.ReadAsync(key, cancellationToken) is not { } record)
            return;
        if (!await store.TryDeleteAsync(key, record.Version, cancellationToken))
            throw Conflict(key);
    }

    /// <summary>Writes a record over whatever is there. The caller holds its lease.</summary>
    public async Task PutAsync<T>(RecordKey key, T value, JsonTypeInfo<T> type, CancellationToken cancellationToken)
    {
        var present = await store.ReadAsync(key, cancellationToken);
        await WriteAsync(key, value, type, present?.Version, cancellationToken);
    }

    public CertLifecycleException Conflict(RecordKey key) =>
        new(
            ErrorKind.Store,
            $"{store.Describe(key)} was changed by somebody else during this run. "
                + "Nothing was overwritten, and the next run continues from there."
        );

    private static int? ReadFormat(ReadOnlySpan<byte> utf8)
    {
        var reader = new Utf8JsonReader(utf8);
        reader.Read();
        while (reader.Read() && reader.TokenType == JsonTokenType.PropertyName)
        {
            if (reader.ValueTextEquals("formatVersion"u8))
            {
                var isNumber = reader.Read() && reader.TokenType == JsonTokenType.Number;
                return isNumber && reader.TryGetInt32(out var format) ? format : null;
            }

            reader.Skip();
        }

        return null;
    }
}
