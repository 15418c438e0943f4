namespace CertLifecycle.Hooks;

/// <summary>The <c>shell</c> hook.</summary>
internal sealed class ShellHook(StepSettings settings, IServiceProvider services) : IDeployHook, IDiagnosable
{
    private readonly string _command = ShellCommand.Read(settings, isHook: true);
    private readonly HookProcess _process = new(settings, defaultSeconds: 30, maxSeconds: 300, services);

    // As in CertMate, the command is told of a dry run and decides for itself.
    public bool RunsInDryRun => true;

    public async Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        using var files = new HookFiles(context);
        var start = ProcessRunner.ForShell(_command);
        HookVariables.Set(start.Environment, context, files);
        await _process.RunAsync(start, context, secrets: [], cancellationToken);
    }

    public Task DiagnoseAsync(DiagnosisContext context, CancellationToken cancellationToken)
    {
        ShellCheck.Run(_command, _process.WorkingDirectory, context);
        return Task.CompletedTask;
    }
}
