using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>How the periodic task was installed. All members are null once the user has removed it.</summary>
internal sealed record PeriodicTaskRecord(string? Scheduler, string? Period, string? UnitFolder, string? Fingerprint)
{
    /// <summary>Whether the user gave the period. Otherwise it follows the lifetimes of the certificates.</summary>
    public bool IsPeriodChosen { get; init; }
}

/// <summary>The two hidden files in the store's folder that say how the task was installed and when it ran.</summary>
internal sealed class PeriodicTaskFiles(StoreLocation store)
{
    private const int MaxRecordBytes = 64 * 1024;

    /// <summary>Long ago if the routine has never run.</summary>
    public DateTime LastRunAt => File.GetLastWriteTimeUtc(LastRunPath);

    public DateTime InstalledAt => File.GetLastWriteTimeUtc(RecordPath);

    private string LastRunPath => PathOf("last-run");

    private string RecordPath => PathOf("task");

    public void RecordRun() => StoreFiles.Replace(LastRunPath, "");

    public void RecordInstallation(PeriodicTaskRecord record)
    {
        var json = new JsonObject
        {
            ["scheduler"] = record.Scheduler,
            ["period"] = record.Period,
            ["unitFolder"] = record.UnitFolder,
            ["content"] = record.Fingerprint,
            ["periodIsChosen"] = record.IsPeriodChosen,
        };
        StoreFiles.Replace(RecordPath, json.ToJsonString());
    }

    /// <summary>Leaves an empty record, which keeps the next enrollment from creating the task again.</summary>
    public void RecordRemoval() => StoreFiles.Replace(RecordPath, "{}");

    /// <summary>Null if there is no record, or it cannot be read.</summary>
    public async Task<PeriodicTaskRecord?> ReadRecordAsync(CancellationToken cancellationToken)
    {
        try
        {
            var bytes = await TextFile.ReadBytesAsync(
                RecordPath,
                MaxRecordBytes,
                "the note on the periodic task",
                cancellationToken
            );
            var json = Json.Parse(bytes);
            return new PeriodicTaskRecord(
                json.String("scheduler"),
                json.String("period"),
                json.String("unitFolder"),
                json.String("content")
            )
            {
                // Version 0.1.0 did not record it, and its own choice was always the default.
                IsPeriodChosen = json.TryGetProperty("periodIsChosen", out var isChosen)
                    ? isChosen.ValueKind == JsonValueKind.True
                    : json.String("period") != PeriodicTask.DefaultPeriod,
            };
        }
        catch (Exception exception)
            when (exception is CertLifecycleException or JsonException or InvalidOperationException)
        {
            return null;
        }
    }

    // All stores in databases share one folder, so their files carry the task's name.
    private string PathOf(string suffix)
    {
        var prefix = store.DatabaseUrl is null ? "periodic" : PeriodicTask.NameFor(store);
        return Path.Combine(store.Folder, $".{prefix}-{suffix}");
    }
}
