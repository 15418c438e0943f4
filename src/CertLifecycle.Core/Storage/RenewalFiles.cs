using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>
/// Reads and changes renewal documents. A change starts from the text as it is then, so nobody's edit is lost.
/// </summary>
internal sealed class RenewalFiles(
    Records records,
    Leases leases,
    SettingsScopes scopes,
    Watchdog watchdog,
    EngineEnvironment environment
)
{
    public const int MaxHistory = 50;
    private const int MaxProblemsInHistory = 10;
    private const int MaxAttempts = 10;

    public static RecordKey KeyFor(string id) => new(RecordKey.Renewals, id);

    /// <summary>Nearly all work starts here, so this is where a store that hangs is found.</summary>
    public async Task<IReadOnlyList<string>> ListAsync(CancellationToken cancellationToken)
    {
        try
        {
            return await watchdog.RunAsync(
                "list",
                environment.CheckTimeLimit,
                token => records.Store.ListAsync(RecordKey.Renewals, token),
                cancellationToken
            );
        }
        catch (TimeoutException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Store,
                $"The store hangs. {exception.Message} Check its mount or its server."
            );
        }
    }

    public async Task<bool> ExistsAsync(string id, CancellationToken cancellationToken) =>
        await records.Store.ReadAsync(KeyFor(id), cancellationToken) is not null;

    /// <summary>False if the document surely has no owner. Most have none, and that shows without parsing.</summary>
    public async Task<bool> MayHaveOwnerAsync(string id, CancellationToken cancellationToken)
    {
        if (await records.Store.ReadAsync(KeyFor(id), cancellationToken) is not { } record)
            return false;

        var text = Encoding.UTF8.GetString(TextFile.ToUtf8(record.Content.Span));
        return text.Contains("\"owner\"", StringComparison.OrdinalIgnoreCase);
    }

    /// <summary>False if the renewal is gone, paused or retired. One that cannot be read counts as active.</summary>
    public async Task<bool> IsActiveAsync(string id, CancellationToken cancellationToken)
    {
        if (await records.Store.ReadAsync(KeyFor(id), cancellationToken) is not { } record)
            return false;

        try
        {
            // Most documents have neither member, and that shows without parsing.
            var text = Encoding.UTF8.GetString(TextFile.ToUtf8(record.Content.Span));
            var mayBeInactive =
                text.Contains("\"paused\"", StringComparison.OrdinalIgnoreCase)
                || text.Contains("\"retired\"", StringComparison.OrdinalIgnoreCase);
            return !mayBeInactive
                || RenewalFile.Parse(id, id, record, scopes.Create()) is { Paused: false, Retired: false };
        }
        catch (Exception exception) when (exception is CertLifecycleException or FormatException)
        {
            return true;
        }
    }

    public Task<RenewalFile?> ReadAsync(string id, CancellationToken cancellationToken) =>
        ReadAsync(id, scopes.Create(), cancellationToken);

    public async Task<RenewalFile?> ReadAsync(string id, SettingsScope scope, CancellationToken cancellationToken)
    {
        if (RenewalIds.Check(id) is { } problem)
            throw new CertLifecycleException(ErrorKind.Configuration, $"{problem} Rename the file, and the id in it.");

        var key = KeyFor(id);
        return await records.Store.ReadAsync(key, cancellationToken) is { } record
            ? RenewalFile.Parse(id, records.Store.Describe(key), record, scope)
            : null;
    }

    /// <summary>
    /// Changes the document that was read, or creates it if that is null. False if it has changed since.
    /// </summary>
    public async Task<bool> TryWriteAsync(
        string id,
        RenewalFile? file,
        Action<JsonObject> change,
        CancellationToken cancellationToken
    )
    {
        var json = file is null ? Json.NewObject() : Json.Parse(file.Utf8).ToObject();
        json["formatVersion"] ??= EngineRecord.CurrentFormat;
        change(json);

        byte[] content = file is null ? [.. json.ToUtf8(indented: true), .. "\n"u8] : Splice(file, json);
        if (content.Length > RenewalFile.MaxLength)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The renewal '{id}' would be larger than {RenewalFile.MaxLength / 1024 / 1024} MiB. Divide it."
            );
        }

        return await records.Store.TryWriteAsync(KeyFor(id), content, file?.Version, cancellationToken) is not null;
    }

    /// <summary>Reads the document and calls the attempt, and repeats both until the attempt returns true.</summary>
    public async Task UpdateAsync(
        string id,
        Func<RenewalFile?, Task<bool>> attempt,
        CancellationToken cancellationToken
    )
    {
        for (var count = 0; count < MaxAttempts; count++)
        {
            if (await attempt(await ReadAsync(id, cancellationToken)))
                return;
        }

        throw records.Conflict(KeyFor(id));
    }

    /// <summary>Changes the document if it still exists. One that was deleted stays deleted.</summary>
    public Task ChangeAsync(string id, Action<JsonObject> change, CancellationToken cancellationToken) =>
        UpdateAsync(
            id,
            async file => file is null || await TryWriteAsync(id, file, change, cancellationToken),
            cancellationToken
        );

    /// <summary>Sets the document aside if it cannot be read. The lease is taken only in that case.</summary>
    public async Task SetAsideIfBrokenAsync(string id, string reason, CancellationToken cancellationToken)
    {
        if (!await IsBrokenAsync(id, cancellationToken))
            return;

        await using var lease = await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken);
        if (await IsBrokenAsync(id, cancellationToken))
            await records.SetAsideAsync(KeyFor(id), reason, cancellationToken);
    }

    public static void AppendHistory(JsonObject json, params IEnumerable<HistoryEntry> entries)
    {
        if (json["history"] is not JsonArray history)
        {
            history = [];
            json["history"] = history;
        }

        foreach (var entry in entries)
            history.Add(JsonSerializer.SerializeToNode(Truncate(entry), StoredJson.Default.HistoryEntry));

        history.RemoveRange(0, Math.Max(0, history.Count - MaxHistory));
    }

    private static HistoryEntry Truncate(HistoryEntry entry) =>
        entry with
        {
            Errors = [.. entry.Errors.Take(MaxProblemsInHistory).Select(Truncate)],
        };

    private static RenewalError Truncate(RenewalError error) =>
        error with
        {
            Problems = [.. error.Problems.Take(MaxProblemsInHistory).Select(Truncate)],
        };

    private static CaProblem Truncate(CaProblem problem) =>
        problem with
        {
            Subproblems = [.. problem.Subproblems.Take(MaxProblemsInHistory)],
        };

    private static byte[] Splice(RenewalFile file, JsonObject json)
    {
        var utf8 = JsonSplice.Apply(file.Utf8, json, replaceWhole: "history");
        return file.HadByteOrderMark ? [.. "\uFEFF"u8, .. utf8] : utf8;
    }

    private async Task<bool> IsBrokenAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            await ReadAsync(id, cancellationToken);
            return false;
        }
        catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Configuration)
        {
            return true;
        }
    }
}
