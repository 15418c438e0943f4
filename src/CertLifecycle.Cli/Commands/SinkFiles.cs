using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The files that sinks write. A command finds the renewal that it continues by these.</summary>
internal static class SinkFiles
{
    private static readonly string[] PemFolderFiles = ["cert.pem", "chain.pem", "fullchain.pem", "privkey.pem"];

    /// <summary>The paths. An entry in a keystore is written as <c>path#alias</c>.</summary>
    public static IEnumerable<string> Of(IEnumerable<Step> sinks) => sinks.SelectMany(Of);

    public static IEnumerable<string> Of(RenewalStatus renewal) => Of(renewal.Definition?.Sinks ?? []);

    /// <summary>
    /// Adds sinks to the previous ones. A sink that shares a file with a previous one is merged into it.
    /// </summary>
    public static List<Step> Merge(IReadOnlyList<Step> previous, List<Step> added)
    {
        List<Step> merged = [.. previous];
        foreach (var sink in added)
        {
            var index = merged.FindIndex(other => HaveSameDestination(other, sink));
            if (index < 0)
                merged.Add(sink);
            else
                merged[index] = MergeSettings(merged[index], sink);
        }

        return merged;
    }

    /// <summary>Whether the certificate would be written and its key would not.</summary>
    public static bool OmitKey(IReadOnlyList<Step> sinks) => sinks.Count > 0 && !sinks.Any(WritesKey);

    public static bool IsPathSetting(string name) =>
        name.EndsWith("path", StringComparison.OrdinalIgnoreCase)
        || name.EndsWith("folder", StringComparison.OrdinalIgnoreCase);

    private static bool WritesKey(Step sink) =>
        sink.Type != "pem"
        || sink.Json.String("keyPath") is not null
        || sink.Json.String("combinedPath") is not null
        || sink.Json.String("folder") is not null;

    public static bool HaveSameDestination(Step first, Step second)
    {
        if (first.Type != second.Type)
            return false;

        return first.Type == "windows-store" || Of(first).Intersect(Of(second)).Any();
    }

    // A file that the previous sink writes already keeps its role, whichever flag names it now.
    private static Step MergeSettings(Step previous, Step added)
    {
        var knownPaths = Paths(previous).ToList();
        var merged = previous;
        foreach (var setting in added.Json.EnumerateObject())
        {
            if (setting.Name != "type" && !knownPaths.Contains(setting.Value.ToString()))
                merged = merged.With(setting.Name, JsonValue.Create(setting.Value));
        }

        return merged;
    }

    private static IEnumerable<string> Of(Step sink)
    {
        if (sink.Json.String("alias") is not { } alias)
            return Paths(sink);

        return Paths(sink).Select(path => $"{path}#{alias.ToLowerInvariant()}");
    }

    private static IEnumerable<string> Paths(Step sink)
    {
        foreach (var setting in sink.Json.EnumerateObject())
        {
            if (setting.Name.EndsWith("path", StringComparison.OrdinalIgnoreCase))
            {
                yield return setting.Value.ToString();
            }
            else if (setting.NameEquals("folder"))
            {
                foreach (var file in PemFolderFiles)
                    yield return Path.Combine(setting.Value.ToString(), file);
            }
        }
    }
}
