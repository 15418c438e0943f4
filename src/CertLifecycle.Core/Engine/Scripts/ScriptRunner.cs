using CertLifecycle.Binding;

namespace CertLifecycle.Engine;

/// <summary>Runs pre- or post-execution scripts. A failure is logged, and the next script runs.</summary>
internal sealed class ScriptRunner(
    Watchdog watchdog,
    Telemetry telemetry,
    EngineEnvironment environment,
    ILogger<RunScopes> logger
)
{
    public async Task RunAsync(
        RenewalStage stage,
        IEnumerable<BoundStep<IExecutionScript>> scripts,
        ExecutionScriptContext context,
        RunScope? observer,
        CancellationToken cancellationToken
    )
    {
        foreach (var script in scripts.Where(script => script.RunsInDryRun || !context.IsDryRun))
        {
            observer?.ReportScript(stage, script.Label);
            using var measure = telemetry.StartStep(stage, script.Step.Type, lineage: null);
            try
            {
                await watchdog.RunAsync(
                    $"script {context.RenewalId} {script.Label}",
                    environment.Options.ExecutionTimeLimit,
                    token => script.Instance.RunAsync(context, token),
                    cancellationToken
                );
            }
            catch (Exception exception)
            {
                measure.Failed = true;
                logger.ScriptFailed(context.RenewalId, script.Label, Redaction.Redact(exception.Describe()));
                if (cancellationToken.IsCancellationRequested)
                    return;
            }
        }
    }
}
