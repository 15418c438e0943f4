using System.Text.Json.Nodes;
using CertLifecycle.Hooks;

namespace CertLifecycle;

/// <summary>The settings that all hooks have.</summary>
public class HookOptions
{
    /// <summary>
    /// Names it for <see cref="IHookManager.TestAsync"/> and in the audit. The default is its place, such as
    /// <c>hooks[0]</c>.
    /// </summary>
    public string? Id { get; set; }

    /// <summary>A label for the audit.</summary>
    public string? Name { get; set; }

    /// <summary>Whether it runs on events. A disabled hook can still be tested.</summary>
    public bool Enabled { get; set; } = true;

    /// <summary>
    /// The events to run on. The default is all for a command or a webhook, and all but
    /// <see cref="DeployEvent.Revoked"/> for the others.
    /// </summary>
    public IReadOnlyList<DeployEvent>? OnEvents { get; set; }

    /// <summary>Its time limit, in whole seconds. For a command the default is 30 and the most is 300.</summary>
    public TimeSpan? Timeout { get; set; }

    /// <summary>
    /// Which machines run it when several share a store. By default one machine runs an SSH hook or a webhook, and
    /// every machine runs the others.
    /// </summary>
    public DeliveryScope? Scope { get; set; }

    /// <summary>
    /// Whether a dry run executes it, with a staging certificate. The default is true for a command, and false for the
    /// others.
    /// </summary>
    public bool? RunInDryRun { get; set; }

    internal static TOptions From<TOptions>(Action<TOptions>? configure)
        where TOptions : new()
    {
        var options = new TOptions();
        configure?.Invoke(options);
        return options;
    }

    internal static JsonArray? ToJson(IEnumerable<string>? texts) =>
        texts is null ? null : new JsonArray([.. texts.Select(text => (JsonNode?)text)]);

    internal static double? Seconds(TimeSpan? time) => time is { } value ? Math.Ceiling(value.TotalSeconds) : null;

    internal Step ToStep(string type) =>
        new Step(type)
            .With("id", Id)
            .With("name", Name)
            .With("enabled", Enabled ? null : false)
            .With("onEvents", ToJson(OnEvents?.Select(HookVariables.NameOf)))
            .With("timeout", Seconds(Timeout))
            .With("scope", Scope?.ToString().ToLowerInvariant())
            .With("runInDryRun", RunInDryRun);
}

/// <summary>How a hook that starts a process runs.</summary>
public class CommandHookOptions : HookOptions
{
    /// <summary>Where the process starts. The default is the content root.</summary>
    public string? WorkingDirectory { get; set; }

    internal Step ToProcessStep(string type) => ToStep(type).With("workingDirectory", WorkingDirectory);
}
