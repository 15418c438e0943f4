using System.Text.Json.Nodes;
using CertLifecycle.Hooks;

namespace CertLifecycle;

/// <summary>How a shell hook runs.</summary>
public sealed class CommandOptions
{
    /// <summary>When the command and its children are killed. The default is 30 seconds, and it is held to 1 to 300 whole seconds.</summary>
    public TimeSpan? Timeout { get; set; }

    /// <summary>The events to run on. The default is all.</summary>
    public IReadOnlyList<DeployEvent>? OnEvents { get; set; }

    /// <summary>Where the command starts. The default is the content root.</summary>
    public string? WorkingDirectory { get; set; }

    internal Step ToStep(string command) => new Step(ShellHook.Type)
        .With("command", command)
        .With("timeout", Timeout is { } timeout ? Math.Ceiling(timeout.TotalSeconds) : null)
        .With("onEvents", OnEvents is null ? null : new JsonArray([.. OnEvents.Select(value => (JsonNode)HookVariables.NameOf(value))]))
        .With("workingDirectory", WorkingDirectory);
}
