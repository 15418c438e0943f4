using CertLifecycle.Hooks;

namespace CertLifecycle;

/// <summary>How a pre- or post-execution command runs.</summary>
public sealed class ExecutionScriptOptions
{
    /// <summary>
    /// When the command and its children are killed, in whole seconds. The default is 10 minutes, and the most an hour.
    /// </summary>
    public TimeSpan? Timeout { get; set; }

    /// <inheritdoc cref="CommandHookOptions.WorkingDirectory" />
    public string? WorkingDirectory { get; set; }

    /// <summary>Whether a dry run executes it, with <c>CERTMATE_DRY_RUN=1</c>. The default is true.</summary>
    public bool? RunInDryRun { get; set; }

    internal Step ToStep(string command) =>
        new Step(ShellCommand.Type)
            .With("command", command)
            .With("timeout", HookOptions.Seconds(Timeout))
            .With("workingDirectory", WorkingDirectory)
            .With("runInDryRun", RunInDryRun);
}
