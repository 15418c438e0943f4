using System.Text.Json;
using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>A renewal document as it was read: the definition, who owns it, and the history.</summary>
internal sealed class RenewalFile
{
    public const int MaxLength = 8 * 1024 * 1024;

    private readonly JsonElement? _history;

    private RenewalFile(string id, string location, StoredRecord record, byte[] utf8, StepSettings settings)
    {
        Id = id;
        Location = location;
        Version = record.Version;
        Utf8 = utf8;
        HadByteOrderMark = utf8.Length != record.Content.Length;
        if (settings.GetInt32("formatVersion", 1, int.MaxValue) is { } format)
            StoredFormats.ThrowIfTooNew(location, format, EngineRecord.CurrentFormat);

        Definition = DefinitionJson.Read(settings);
        var owner = settings.GetString("owner");

        // A copy of an application's file under another id is the user's own, and not that application's to retire.
        var ownedAs = settings.GetString("ownedAs");
        var isCopy = ownedAs is not null && !ownedAs.Equals(id, StringComparison.OrdinalIgnoreCase);
        Owner = isCopy ? null : owner;
        Paused = settings.GetBoolean("paused") ?? false;
        Retired = settings.GetBoolean("retired") == true && !isCopy;
        ImportedFrom = settings.GetString("importedFrom");
        Needs = settings.GetStrings("needs");
        _history = settings.Find("history");
        if (_history is { ValueKind: not JsonValueKind.Array })
            settings.ReportProblem("history", "must be a list. Remove it to start a new one.");

        if (!id.Equals(Definition.Id?.Trim(), StringComparison.OrdinalIgnoreCase))
        {
            var stated = Definition.Id is null ? "missing" : $"'{Text.Excerpt(Definition.Id, 60)}'";
            settings.ReportProblem("id", $"is {stated}, but must match the file name: '{id}'.");
        }

        Definition = Definition with { Id = id };
        settings.WarnOfUnread();
    }

    public string Id { get; }

    public string Location { get; }

    public string Version { get; }

    public byte[] Utf8 { get; }

    /// <summary>
    /// Whether it had a byte-order mark or was UTF-16. Its editor may need a mark to recognize UTF-8.
    /// </summary>
    public bool HadByteOrderMark { get; }

    public RenewalDefinition Definition { get; }

    /// <summary>The application whose code or configuration defines it.</summary>
    public string? Owner { get; }

    public bool Paused { get; }

    /// <summary>Whether its owner no longer defines it.</summary>
    public bool Retired { get; }

    public string? ImportedFrom { get; }

    public IReadOnlyList<string> Needs { get; }

    /// <summary>
    /// Whether it is an import that waits for missing settings. Until then its definition need not be valid.
    /// </summary>
    public bool IsDraft => Paused && Needs.Count > 0;

    public bool HasHistory => _history is { ValueKind: JsonValueKind.Array } list && list.GetArrayLength() > 0;

    /// <exception cref="CertLifecycleException">
    /// It is broken (<see cref="ErrorKind.Configuration"/>) or too new.
    /// </exception>
    public static RenewalFile Parse(string id, string location, StoredRecord record, SettingsScope scope)
    {
        if (record.Content.Length > MaxLength)
            throw Broken(location, $"It is larger than {MaxLength / 1024 / 1024} MiB.");

        try
        {
            var utf8 = TextFile.ToUtf8(record.Content.Span);
            if (utf8.AsSpan().IndexOfAnyExcept(" \t\r\n\0"u8) < 0)
                throw Broken(location, "It is empty.");

            var json = Json.Parse(utf8);
            if (json.ValueKind != JsonValueKind.Object)
                throw Broken(location, "At line 1 it must start with {.");
            ThrowIfMemberIsRepeated(location, utf8);

            var file = new RenewalFile(id, location, record, utf8, new StepSettings(json, "", scope));
            file.ThrowIfProblems(scope);
            return file;
        }
        catch (JsonException exception)
        {
            throw Broken(location, DescribeSyntaxError(exception));
        }
        catch (FormatException exception)
        {
            throw Broken(location, exception.Message);
        }
    }

    /// <summary>
    /// Throws if the scope has problems. Each is given the line of the setting whose path it starts with.
    /// </summary>
    public void ThrowIfProblems(SettingsScope scope)
    {
        if (scope.Problems.Count == 0)
            return;

        var root = JsonPlace.Read(Utf8);
        var problems = scope.Problems.Distinct().ToList();
        for (var index = 0; index < Math.Min(problems.Count, Failures.MaxListed); index++)
        {
            var settingPath = problems[index].Split(' ')[0];
            problems[index] = $"line {root.Follow(settingPath).LineIn(Utf8)}: {problems[index]}";
        }

        throw new CertLifecycleException(ErrorKind.Configuration, Failures.List($"{Location} is not valid", problems));
    }

    /// <summary>Oldest first. Entries that cannot be read are passed over here, and stay in the file.</summary>
    public IReadOnlyList<HistoryEntry> ReadHistory() =>
        _history is { } list ? [.. list.EnumerateArray().Select(ReadEntry).OfType<HistoryEntry>()] : [];

    private static HistoryEntry? ReadEntry(JsonElement entry)
    {
        try
        {
            return entry.Deserialize(StoredJson.Default.HistoryEntry);
        }
        catch (JsonException)
        {
            return null;
        }
    }

    private static void ThrowIfMemberIsRepeated(string location, byte[] utf8)
    {
        if (!JsonPlace.MayRepeatMember(utf8))
            return;
        if (JsonPlace.Read(utf8, skip: "history").FindRepeatedMember() is not { } repeated)
            return;

        var name = Text.Excerpt(repeated.Name!, 60);
        throw Broken(location, $"At line {repeated.LineIn(utf8)}, '{name}' is given a second time. Remove one.");
    }

    // The parser's own message is not shown: it can quote the text around the fault, which may be a secret.
    private static string DescribeSyntaxError(JsonException exception)
    {
        var line = exception.LineNumber + 1;
        var position = (exception.BytePositionInLine ?? 0) + 1;
        var hint = exception.Message.Contains("escap", StringComparison.Ordinal)
            ? @"Write each backslash as \\."
            : "Look for a missing comma, quote or bracket.";
        return $"At line {line}, position {position}, it is not valid JSON. {hint}";
    }

    private static CertLifecycleException Broken(string location, string cause) =>
        new(ErrorKind.Configuration, $"{location} cannot be read. {cause}");
}
