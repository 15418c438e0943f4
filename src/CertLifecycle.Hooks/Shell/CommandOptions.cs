using System.Text.Json.Nodes;
using CertLifecycle.Hooks;

namespace CertLifecycle;

/// <summary>How a shell command runs.</summary>
public class CommandOptions
{
    /// <summary>
    /// When the command and its children are killed, in whole seconds. For a hook the default is 30 seconds and the most is 300;
    /// for a pre- or post-execution script, 10 minutes and an hour.
    /// </summary>
    public TimeSpan? Timeout { get; set; }

    /// <summary>Where the command starts. The default is the content root.</summary>
    public string? WorkingDirectory { get; set; }

    /// <summary>Whether a dry run executes it, with <c>CERTMATE_DRY_RUN=1</c>. The default is true.</summary>
    public bool? RunInDryRun { get; set; }

    internal static Step ToStep<TOptions>(string command, Action<TOptions>? configure)
        where TOptions : CommandOptions, new()
    {
        var options = new TOptions();
        configure?.Invoke(options);
        return new Step(ShellCommand.Type)
            .With("command", command)
            .With("timeout", options.Timeout is { } timeout ? Math.Ceiling(timeout.TotalSeconds) : null)
            .With("onEvents", options is HookCommandOptions { OnEvents: { } events } ? new JsonArray([.. events.Select(value => (JsonNode)HookVariables.NameOf(value))]) : null)
            .With("workingDirectory", options.WorkingDirectory)
            .With("runInDryRun", options.RunInDryRun);
    }
}

/// <summary>How a shell hook runs.</summary>
public sealed class HookCommandOptions : CommandOptions
{
    /// <summary>The events to run on. The default is all.</summary>
    public IReadOnlyList<DeployEvent>? OnEvents { get; set; }
}
