namespace CertLifecycle.Cli;

/// <summary>The files that sinks name, by which a command line finds the renewal that it continues.</summary>
internal static class Outputs
{
    public static IEnumerable<string> Of(IEnumerable<Step> sinks) =>
        sinks.SelectMany(sink =>
            Paths(sink)
                .Select(path => sink.Json.String("alias") is { } alias ? $"{path}#{alias.ToLowerInvariant()}" : path)
        );

    /// <summary>
    /// Those that two renewals can never share: a keystore has room for several, and a pattern names a file for each.
    /// </summary>
    public static IEnumerable<string> Exclusive(IEnumerable<Step> sinks) =>
        Of(sinks.Where(sink => sink.Type is "pem" or "pkcs12")).Where(path => !path.Contains('{'));

    /// <summary>
    /// Nothing that is written today is given up: a sink that shares a file with an earlier one only adds to it.
    /// </summary>
    public static List<Step> Merge(IReadOnlyList<Step> earlier, List<Step> given)
    {
        List<Step> merged = [.. earlier];
        foreach (var sink in given)
        {
            var index = merged.FindIndex(old =>
                old.Type == sink.Type && (Of([old]).Intersect(Of([sink])).Any() || sink.Type == "windows-store")
            );
            if (index < 0)
            {
                merged.Add(sink);
                continue;
            }
            var known = Paths(merged[index]).ToList();
            foreach (
                var setting in sink
                    .Json.EnumerateObject()
                    .Where(setting => setting.Name != "type" && !known.Contains($"{setting.Value}"))
            )
            {
                merged[index] = merged[index]
                    .With(setting.Name, System.Text.Json.Nodes.JsonValue.Create(setting.Value));
            }
        }
        return merged;
    }

    /// <summary>Whether the certificate would be written and its key would not.</summary>
    public static bool LackKey(IReadOnlyList<Step> sinks) =>
        sinks.Count > 0
        && sinks.All(sink =>
            sink.Type == "pem"
            && (sink.Json.String("keyPath") ?? sink.Json.String("combinedPath") ?? sink.Json.String("folder")) is null
        );

    private static IEnumerable<string> Paths(Step sink) =>
        sink
            .Json.EnumerateObject()
            .SelectMany(setting =>
                setting.Name.EndsWith("path", StringComparison.OrdinalIgnoreCase) ? [$"{setting.Value}"]
                : setting.NameEquals("folder")
                    ? ((string[])["cert", "chain", "fullchain", "privkey"]).Select(name =>
                        Path.Combine($"{setting.Value}", $"{name}.pem")
                    )
                : []
            );
}
