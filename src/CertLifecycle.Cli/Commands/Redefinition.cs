using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>
/// Lays what a command line says over a stored definition. A kind of step that no flag mentions stays as it is. Where
/// flags give a kind, they replace the steps that flags can make, and a step that comes again keeps its other settings.
/// </summary>
internal static class Redefinition
{
    private static readonly string[] FlagSinks = ["pem", "pkcs12", "jks", "windows-store"];
    private static readonly string[] FlagHooks = ["shell", "script", "discovery"];

    // A provider's own settings come from its variables again, which may have changed. These are the others, each with
    // the ending of the variable that gives it, if there is one.
    private static readonly (string Setting, string? Variable)[] DnsTuning =
    [
        ("challenge", null),
        ("resolvers", null),
        ("nameservers", null),
        ("nameserverPort", null),
        ("wait", null),
        ("sequential", null),
        ("onlyFor", null),
        ("timeout", null),
        ("workingDirectory", null),
        ("followCname", "LEGO_DISABLE_CNAME_SUPPORT"),
        ("ttl", "_TTL"),
        ("propagationTimeout", "_PROPAGATION_TIMEOUT"),
        ("pollingInterval", "_POLLING_INTERVAL"),
        ("queryTimeout", "_DNS_TIMEOUT"),
        ("sequenceInterval", "_SEQUENCE_INTERVAL"),
        ("zone", "_ZONE_NAME"),
    ];

    public static RenewalDefinition Merge(RenewalDefinition previous, RenewalDefinition given) =>
        previous with
        {
            Id = given.Id ?? previous.Id,
            FriendlyName = given.FriendlyName ?? previous.FriendlyName,
            Source = given.Source,
            AllowSubsetOfNames = given.AllowSubsetOfNames ?? previous.AllowSubsetOfNames,
            Validators = MergeValidators(previous.Validators, given.Validators),
            Sinks = MergeSteps(previous.Sinks, given.Sinks, IsMadeByFlags(FlagSinks), (_, name) =>
                !SinkFiles.IsPathSetting(name)
            ),
            Hooks = MergeHooks(previous.Hooks, given.Hooks),
        };

    public static IReadOnlyList<Step> MergeValidators(IReadOnlyList<Step> previous, IReadOnlyList<Step> given) =>
        MergeSteps(
            previous,
            given,
            isReplaced: _ => true,
            (step, name) => step.Type != "dns" || IsDnsTuningToKeep(name)
        );

    public static IReadOnlyList<Step> MergeHooks(IReadOnlyList<Step> previous, IReadOnlyList<Step> given) =>
        MergeSteps(previous, given, IsMadeByFlags(FlagHooks), keeps: (_, _) => true);

    /// <summary>Names the steps that are gone. The files of a sink are named by the caller.</summary>
    public static IEnumerable<string> ListLostSteps(RenewalDefinition previous, RenewalDefinition next) =>
        from entry in StepPlaces.List(previous)
        where FindSuccessor(entry, next) is null && !(entry.Member == "sinks" && SinkFiles.Of([entry.Step]).Any())
        let subject = Subject(entry.Step) is { } text ? $": {Text.Excerpt(Redaction.Redact(text), 100)}" : ""
        select $"{entry.Place} ({entry.Step.Type}{subject})";

    /// <summary>Names the settings that a step had and no longer has. Both definitions are as they were stored.</summary>
    public static IEnumerable<string> ListLostSettings(RenewalDefinition previous, RenewalDefinition next)
    {
        foreach (var entry in StepPlaces.List(previous))
        {
            if (FindSuccessor(entry, next) is not { } successor)
                continue;

            var lost = NamesOf(entry.Step).Except(NamesOf(successor.Step), StringComparer.OrdinalIgnoreCase);
            if (lost.Where(name => entry.Member != "sinks" || !SinkFiles.IsPathSetting(name)).ToList() is [_, ..] names)
                yield return $"{successor} no longer has {string.Join(", ", names)}";
        }
    }

    private static Predicate<Step> IsMadeByFlags(string[] types) =>
        step => types.Contains(step.Type, StringComparer.OrdinalIgnoreCase);

    // The given steps take the places of those that they replace, so the others keep theirs.
    private static IReadOnlyList<Step> MergeSteps(
        IReadOnlyList<Step> previous,
        IReadOnlyList<Step> given,
        Predicate<Step> isReplaced,
        Func<Step, string, bool> keeps
    )
    {
        if (given.Count == 0)
            return previous;

        var waiting = new Queue<Step>(
            given.Select(step =>
                previous.FirstOrDefault(old => IsSame(old, step)) is { } old ? Complete(step, old, keeps) : step
            )
        );
        List<Step> merged = [];
        foreach (var old in previous)
        {
            if (!isReplaced(old))
                merged.Add(old);
            else if (waiting.TryDequeue(out var next))
                merged.Add(next);
        }

        return [.. merged, .. waiting];
    }

    private static Step Complete(Step given, Step previous, Func<Step, string, bool> keeps)
    {
        var unmentioned = NamesOf(previous).Except(NamesOf(given), StringComparer.OrdinalIgnoreCase);
        var merged = given;
        foreach (var name in unmentioned.Where(name => keeps(given, name)))
            merged = merged.With(name, JsonNode.Parse(previous.Json.GetProperty(name).GetRawText()));

        return merged;
    }

    private static bool IsDnsTuningToKeep(string name)
    {
        var (setting, ending) = Array.Find(DnsTuning, entry =>
            entry.Setting.Equals(name, StringComparison.OrdinalIgnoreCase)
        );
        var variables = Environment.GetEnvironmentVariables().Keys.OfType<string>();
        return setting is not null
            && (ending is null || !variables.Any(variable => variable.EndsWith(ending, StringComparison.Ordinal)));
    }

    private static StepPlace? FindSuccessor(StepPlace entry, RenewalDefinition next) =>
        StepPlaces.List(next).FirstOrDefault(other => other.Member == entry.Member && IsSame(other.Step, entry.Step));

    private static bool IsSame(Step first, Step second)
    {
        if (!first.Type.Equals(second.Type, StringComparison.OrdinalIgnoreCase))
            return false;

        return IsMadeByFlags(FlagSinks)(first)
            ? SinkFiles.HaveSameDestination(first, second)
            : Subject(first) == Subject(second);
    }

    // What tells a step from another of its type.
    private static string? Subject(Step step) =>
        step.Json.String("provider")
        ?? step.Json.String("command")
        ?? step.Json.String("path")
        ?? step.Json.String("campaign");

    private static IEnumerable<string> NamesOf(Step step) =>
        step.Json.EnumerateObject().Select(setting => setting.Name);
}
