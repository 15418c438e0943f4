using System.Globalization;
using System.Security.Cryptography;
using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Options;

namespace CertLifecycle.AspNetCore;

/// <summary>Keeps a record in the store for each write to the API. Its name begins with the time, so a listing sorts and ages it.</summary>
internal sealed class CallAudit(IServiceProvider services)
{
    private const string Collection = "calls";
    private const string StampFormat = "yyyyMMdd'T'HHmmssfffffff";
    private const int Format = 1;
    private const int MaxRows = 100_000;
    private const int MaxLimit = 1000;

    private long _sequence;
    private long _lastPruned = -1;

    private IRenewalStore Store => services.GetRequiredService<IRenewalStore>();

    private CertLifecycleOptions Options => services.GetRequiredService<IOptions<CertLifecycleOptions>>().Value;

    private ILogger Logger => services.GetRequiredService<ILogger<CallAudit>>();

    private DateTimeOffset Now => services.GetRequiredService<TimeProvider>().GetUtcNow();

    /// <summary>Comes before the work, so that nothing is done unrecorded.</summary>
    /// <exception cref="CertLifecycleException">The store does not take the row.</exception>
    public async Task<OpenRow> BeginAsync(ApiCall call)
    {
        var at = Now;
        var key = new RecordKey(Collection, $"{Stamp(at)}-{Interlocked.Increment(ref _sequence) % 1_000_000:D6}~{RandomNumberGenerator.GetHexString(16, lowercase: true)}");
        var content = new JsonObject
        {
            ["formatVersion"] = Format,
            ["at"] = at,
            ["triggeredBy"] = call.Caller,
            ["node"] = string.IsNullOrWhiteSpace(Options.NodeName) ? Environment.MachineName : Options.NodeName,
            ["path"] = call.Path,
        };
        return new OpenRow(key, content, await Store.TryWriteAsync(key, content.ToUtf8(indented: true), expectedVersion: null, call.Stopping));
    }

    /// <summary>A failure is only logged: the work is done, and its row exists.</summary>
    public async Task EndAsync(OpenRow row, ApiCall call)
    {
        try
        {
            row.Content["status"] = call.Context.Response.StatusCode;
            if (call.Options.Count > 0)
                row.Content["options"] = new JsonObject(call.Options.Select(option => KeyValuePair.Create(option.Key, (JsonNode?)Text.Excerpt(option.Value, 256))));
            await Store.TryWriteAsync(row.Key, row.Content.ToUtf8(indented: true), row.Version, CancellationToken.None);
            await PruneAsync(call.Stopping);
        }
        catch (Exception exception)
        {
            Logger.AuditNotTended(exception.Message);
        }
    }

    /// <summary>Answers with the rows, the newest first.</summary>
    public async Task ListAsync(ApiCall call)
    {
        var (limit, after, earliest) = (call.Number("limit", 50), call.Query("after"), Earliest());
        if (limit is < 1 or > MaxLimit)
            throw new ApiRefusal(400, $"limit must be from 1 to {MaxLimit}. Page through more with after.");
        if (call.Query("offset") is not null || (after is not null && !DateTime.TryParseExact(after.Split('-')[0], StampFormat, CultureInfo.InvariantCulture, DateTimeStyles.None, out _)))
            throw new ApiRefusal(400, "For the next page, give the id of this one's last row as after.");
        JsonArray rows = [];
        foreach (var name in (await NamesAsync(call.Aborted)).Where(name => after is null || string.CompareOrdinal(name, after) < 0))
        {
            if (rows.Count == limit || string.CompareOrdinal(name, earliest) < 0)
                break;
            if (await ReadAsync(new RecordKey(Collection, name), call.Aborted) is { } row)
                rows.Add(row);
        }

        await call.ReplyAsync(rows);
    }

    private static string Stamp(DateTimeOffset at) => at.UtcDateTime.ToString(StampFormat, CultureInfo.InvariantCulture);

    private string Earliest() => Stamp(Now.AddDays(-Options.AuditDays));

    private async Task<IEnumerable<string>> NamesAsync(CancellationToken cancellationToken) =>
        (await Store.ListAsync(Collection, cancellationToken)).Where(RecordKey.IsValidName).OrderDescending(StringComparer.Ordinal);

    private async Task<JsonNode?> ReadAsync(RecordKey key, CancellationToken cancellationToken)
    {
        if (await Store.ReadAsync(key, cancellationToken) is not { } record)
            return null;
        try
        {
            var json = Json.Parse(TextFile.ToUtf8(record.Content.Span));
            if (json.GetProperty("formatVersion").GetInt32() is > Format and var format)
                throw new CertLifecycleException(ErrorKind.Store, $"{Store.Describe(key)} has format version {format}, and this version of CertLifecycle reads up to {Format}. Upgrade CertLifecycle.");
            return new JsonObject
            {
                ["id"] = key.Name,
                ["at"] = json.GetProperty("at").GetDateTimeOffset(),
                ["triggeredBy"] = json.GetProperty("triggeredBy").GetString(),
                ["node"] = json.GetProperty("node").GetString(),
                ["path"] = json.GetProperty("path").GetString(),
                ["options"] = new JsonObject(json.Member("options", JsonValueKind.Object)?.EnumerateObject().Select(option => KeyValuePair.Create(option.Name, (JsonNode?)option.Value.GetString())) ?? []),
                ["status"] = json.Member("status", JsonValueKind.Number)?.GetInt32(),
            };
        }
        catch (Exception exception) when (exception is JsonException or FormatException or KeyNotFoundException or InvalidOperationException or ArgumentException)
        {
            Logger.AuditRowDamaged(Store.Describe(key));
            return null;
        }
    }

    // At most once in six hours.
    private async Task PruneAsync(CancellationToken cancellationToken)
    {
        var (period, earliest) = (Now.UtcTicks / (6 * TimeSpan.TicksPerHour), Earliest());
        if (Interlocked.Exchange(ref _lastPruned, period) == period)
            return;
        var names = await NamesAsync(cancellationToken);
        foreach (var key in names.Where((name, index) => index >= MaxRows || string.CompareOrdinal(name, earliest) < 0).Select(name => new RecordKey(Collection, name)))
        {
            if (await Store.ReadAsync(key, cancellationToken) is { } record)
                await Store.TryDeleteAsync(key, record.Version, cancellationToken);
        }
    }

    /// <summary>A row whose call has not been answered yet.</summary>
    internal sealed record OpenRow(RecordKey Key, JsonObject Content, string? Version);
}
