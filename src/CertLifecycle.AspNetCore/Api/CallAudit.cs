using System.Security.Cryptography;
using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Options;

namespace CertLifecycle.AspNetCore;

/// <summary>Keeps a record in the store for each write to the API.</summary>
internal sealed class CallAudit(IServiceProvider services)
{
    private const string Collection = "calls";
    private const int Format = 1;

    private readonly AuditRows _rows = new(Collection, _ => true);

    private IRenewalStore Store => services.GetRequiredService<IRenewalStore>();

    private CertLifecycleOptions Options => services.GetRequiredService<IOptions<CertLifecycleOptions>>().Value;

    private ILogger Logger => services.GetRequiredService<ILogger<CallAudit>>();

    private DateTimeOffset Now => services.GetRequiredService<TimeProvider>().GetUtcNow();

    private DateTimeOffset KeptSince => Now.AddDays(-Options.AuditDays);

    /// <summary>Comes before the work, so that nothing is done unrecorded.</summary>
    /// <exception cref="CertLifecycleException">The store does not take the row.</exception>
    public async Task<OpenRow> BeginAsync(ApiCall call)
    {
        var at = Now;
        var key = new RecordKey(
            Collection,
            $"{_rows.NextStamp(at)}~{RandomNumberGenerator.GetHexString(16, lowercase: true)}"
        );
        var content = new JsonObject
        {
            ["formatVersion"] = Format,
            ["at"] = at,
            ["triggeredBy"] = call.Caller,
            ["node"] = Options.GetNodeName(),
            ["path"] = call.Path,
        };
        return new OpenRow(
            key,
            content,
            await Store.TryWriteAsync(key, content.ToUtf8(indented: true), expectedVersion: null, call.Stopping)
        );
    }

    /// <summary>A failure is only logged: the work is done, and its row exists.</summary>
    public async Task EndAsync(OpenRow row, ApiCall call)
    {
        try
        {
            row.Content["status"] = call.Context.Response.StatusCode;
            if (call.Options.Count > 0)
            {
                row.Content["options"] = new JsonObject(
                    call.Options.Select(option =>
                        KeyValuePair.Create(option.Key, (JsonNode?)Text.Excerpt(option.Value, 256))
                    )
                );
            }
            await Store.TryWriteAsync(row.Key, row.Content.ToUtf8(indented: true), row.Version, CancellationToken.None);
            await _rows.PruneAsync(Store, Now, KeptSince, call.Stopping);
        }
        catch (Exception exception)
        {
            Logger.AuditNotTended(exception.Message);
        }
    }

    /// <summary>Answers with the rows, the newest first.</summary>
    public async Task ListAsync(ApiCall call)
    {
        var limit = call.Number("limit", 50);
        var after = call.Query("after");
        if (limit is < 1 or > AuditRows.MaxLimit)
            throw new ApiRefusal(400, $"limit must be from 1 to {AuditRows.MaxLimit}. Page through more with after.");
        if (call.Query("offset") is not null || (after is not null && !AuditRows.IsStamped(after)))
            throw new ApiRefusal(400, "For the next page, give the id of this one's last row as after.");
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
                ["options"] = new JsonObject(
                    json.Member("options", JsonValueKind.Object)
                        ?.EnumerateObject()
                        .Select(option => KeyValuePair.Create(option.Name, (JsonNode?)option.Value.GetString()))
                        ?? []
                ),
                ["status"] = json.Member("status", JsonValueKind.Number)?.GetInt32(),
            };
        }
        catch (Exception exception)
            when (exception
                    is JsonException
                        or FormatException
                        or KeyNotFoundException
                        or InvalidOperationException
                        or ArgumentException
            )
        {
            Logger.AuditRowDamaged(Store.Describe(key));
            return null;
        }
    }

    /// <summary>A row whose call has not been answered yet.</summary>
    internal sealed record OpenRow(RecordKey Key, JsonObject Content, string? Version);
}
