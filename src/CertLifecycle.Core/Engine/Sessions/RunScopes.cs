namespace CertLifecycle.Engine;

/// <summary>Makes the scope of each run.</summary>
internal sealed class RunScopes(
    EngineEnvironment environment,
    Telemetry telemetry,
    TimeProvider time,
    ILogger<RunScopes> logger
)
{
    public RunScope Open(string id, RenewOptions options, CancellationToken cancellationToken) =>
        new(id, options, environment.Options.ExecutionTimeLimit, telemetry, time, logger, cancellationToken);
}
