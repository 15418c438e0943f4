using System.Text.Json;
using System.Text.Json.Nodes;
using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>
/// Reads and changes renewal documents. A change starts from the text as it is then, so nobody's edit is lost.
/// </summary>
internal sealed class RenewalFiles(Records records, SettingsScopes scopes)
{
    public const int MaxHistory = 50;
    private const int MaxProblemsInHistory = 10;
    private const int MaxAttempts = 10;

    public static RecordKey KeyFor(string id) => new(RecordKey.Renewals, id);

    public Task<IReadOnlyList<string>> ListAsync(CancellationToken cancellationToken) =>
        records.Store.ListAsync(RecordKey.Renewals, cancellationToken);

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

        byte[] content = file is null
            ? [.. json.ToUtf8(indented: true), .. "\n"u8]
            : [.. file.HadMark ? "\uFEFF"u8 : [], .. JsonSplice.Apply(file.Utf8, json, replaceWhole: "history")];
        if (content.Length > RenewalFile.MaxLength)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The renewal '{id}' would be larger than {RenewalFile.MaxLength / 1024 / 1024} MiB. Divide it."
            );
        }
        return await records.Store.TryWriteAsync(KeyFor(id), content, file?.Version, cancellationToken) is not null;
    }

    /// <summary>Reads the document and calls the attempt, again until that returns true.</summary>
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

    public static void AppendHistory(JsonObject json, params IEnumerable<HistoryEntry> entries)
    {
        if (json["history"] is not JsonArray history)
            json["history"] = history = [];
        foreach (var entry in entries)
        {
            var errors = entry
                .Errors.Take(MaxProblemsInHistory)
                .Select(error =>
                    error with
                    {
                        Problems =
                        [
                            .. error
                                .Problems.Take(MaxProblemsInHistory)
                                .Select(problem =>
                                    problem with
                                    {
                                        Subproblems = [.. problem.Subproblems.Take(MaxProblemsInHistory)],
                                    }
                                ),
                        ],
                    }
                );
            history.Add(
                JsonSerializer.SerializeToNode(entry with { Errors = [.. errors] }, StoredJson.Default.HistoryEntry)
            );
        }

        history.RemoveRange(0, Math.Max(0, history.Count - MaxHistory));
    }
}
