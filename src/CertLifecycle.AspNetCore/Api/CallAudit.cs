using System.Security.Cryptography;
using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Options;

namespace CertLifecycle.AspNetCore;

/// <summary>Keeps a record in the store for each write to the API.</summary>
internal sealed class CallAudit(
    Func<IRenewalStore> getStore,
    IOptions<CertLifecycleOptions> options,
    TimeProvider time,
    ILogger<CallAudit> logger
)
{
    private const string Collection = "calls";
    private const int Format = 1;
    private const int RandomSuffixLength = 16;
    private const int MaxOptionLength = 256;

    private readonly AuditRows _rows = new(Collection, _ => true);

    private IRenewalStore Store => getStore();

    private DateTimeOffset KeptSince => time.GetUtcNow().AddDays(-options.Value.AuditDays);

    /// <summary>Writes the row before the work starts, so that nothing is done unrecorded.</summary>
    /// <exception cref="CertLifecycleException">The store does not take the row.</exception>
    public async Task<OpenRow> BeginAsync(ApiCall call)
    {
        var now = time.GetUtcNow();
        var suffix = RandomNumberGenerator.GetHexString(RandomSuffixLength, lowercase: true);
        var key = new RecordKey(Collection, $"{_rows.NextStamp(now)}~{suffix}");
        var content = new JsonObject
        {
            ["formatVersion"] = Format,
            ["at"] = now,
            ["triggeredBy"] = call.Caller,
            ["node"] = options.Value.GetNodeName(),
            ["path"] = call.Path,
        };

        var version = await Store.TryWriteAsync(
            key,
            content.ToUtf8(indented: true),
            expectedVersion: null,
            call.Stopping
        );
        return new OpenRow(key, content, version);
    }

    /// <summary>
    /// Adds the status and the options to the row. A failure is only logged, since the work is done and its row exists.
    /// </summary>
    public async Task EndAsync(OpenRow row, ApiCall call)
    {
        try
        {
            row.Content["status"] = call.Context.Response.StatusCode;
            if (call.Options.Count > 0)
                row.Content["options"] = ToJson(call.Options);

            await Store.TryWriteAsync(row.Key, row.Content.ToUtf8(indented: true), row.Version, CancellationToken.None);
            await _rows.PruneAsync(Store, time.GetUtcNow(), KeptSince, call.Stopping);
        }
        catch (Exception exception)
        {
            logger.AuditNotTended(exception.Message);
        }
    }

    /// <summary>Answers with the rows, the newest first.</summary>
    public async Task ListAsync(ApiCall call)
    {
        var limit = call.QueryNumber("limit", ApiCall.DefaultPageSize);
        if (limit is < 1 or > AuditRows.MaxLimit)
        {
            throw ApiException.BadRequest(
                $"limit must be from 1 to {AuditRows.MaxLimit}. Page through more with after."
            );
        }

        var after = call.Query("after");
        var isAfterValid = after is null || AuditRows.IsStamped(after);
        if (!isAfterValid || call.Query("offset") is not null)
            throw ApiException.BadRequest("For the next page, give the id of this one's last row as after.");

        JsonArray rows = [];
        foreach (var key in await _rows.ListAsync(Store, KeptSince, after, call.Aborted))
        {
            if (rows.Count == limit)
                break;
            if (await ReadAsync(key, call.Aborted) is { } row)
                rows.Add(row);
        }

        await call.ReplyAsync(rows);
    }

    /// <summary>Null if the row is gone or damaged.</summary>
    private async Task<JsonNode?> ReadAsync(RecordKey key, CancellationToken cancellationToken)
    {
        if (await Store.ReadAsync(key, cancellationToken) is not { } record)
            return null;

        try
        {
            var json = Json.Parse(TextFile.ToUtf8(record.Content.Span));
            StoredFormats.ThrowIfTooNew(Store.Describe(key), json.GetProperty("formatVersion").GetInt32(), Format);
            return new JsonObject
            {
                ["id"] = key.Name,
                ["at"] = json.GetProperty("at").GetDateTimeOffset(),
                ["triggeredBy"] = json.GetProperty("triggeredBy").GetString(),
                ["node"] = json.GetProperty("node").GetString(),
                ["path"] = json.GetProperty("path").GetString(),
                ["options"] = ReadOptions(json),
                ["status"] = json.Member("status", JsonValueKind.Number)?.GetInt32(),
            };
        }
        catch (Exception exception) when (IsDamage(exception))
        {
            logger.AuditRowDamaged(Store.Describe(key));
            return null;
        }
    }

    private static JsonObject ToJson(IReadOnlyDictionary<string, string> callOptions)
    {
        JsonObject json = [];
        foreach (var (name, value) in callOptions)
            json.Add(name, Text.Excerpt(value, MaxOptionLength));

        return json;
    }

    private static JsonObject ReadOptions(JsonElement row)
    {
        JsonObject json = [];
        if (row.Member("options", JsonValueKind.Object) is not { } stored)
            return json;

        foreach (var option in stored.EnumerateObject())
            json.Add(option.Name, option.Value.GetString());

        return json;
    }

    private static bool IsDamage(Exception exception) =>
        exception
            is JsonException
                or FormatException
                or KeyNotFoundException
                or InvalidOperationException
                or ArgumentException;

    /// <summary>A row whose call has not been answered yet.</summary>
    internal sealed record OpenRow(RecordKey Key, JsonObject Content, string? Version);
}
