namespace CertLifecycle.Hooks;

/// <summary>The <c>shell</c> pre- or post-execution script.</summary>
internal sealed class ShellScript(StepSettings settings, IServiceProvider services) : IExecutionScript
{
    private readonly ShellCommand _command = new(settings, defaultTimeout: 600, maxTimeout: 3600, services);

    // A rehearsal needs the same open port as the real thing.
    public bool RunsInDryRun => true;

    public Task RunAsync(ExecutionScriptContext context, CancellationToken cancellationToken) =>
        _command.RunAsync(context.RenewalId, environment => HookVariables.Set(environment, context), cancellationToken);
}
