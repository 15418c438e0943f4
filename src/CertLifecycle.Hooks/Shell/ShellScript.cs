namespace CertLifecycle.Hooks;

/// <summary>The <c>shell</c> pre- or post-execution script.</summary>
internal sealed class ShellScript(StepSettings settings, IServiceProvider services) : IExecutionScript, IDiagnosable
{
    private readonly string _command = ShellCommand.Read(settings, isHook: false);
    private readonly HookProcess _process = new(settings, defaultSeconds: 600, maxSeconds: 3600, services);

    // Such a script often frees or opens a port, which a dry run needs just as a real run does.
    public bool RunsInDryRun => true;

    public Task RunAsync(ExecutionScriptContext context, CancellationToken cancellationToken)
    {
        var start = ProcessRunner.ForShell(_command);
        HookVariables.Set(start.Environment, context);
        return _process.RunAsync(start, context.RenewalId, secrets: [], cancellationToken);
    }

    public Task DiagnoseAsync(DiagnosisContext context, CancellationToken cancellationToken)
    {
        ShellCheck.Run(_command, _process.WorkingDirectory, context);
        return Task.CompletedTask;
    }
}
