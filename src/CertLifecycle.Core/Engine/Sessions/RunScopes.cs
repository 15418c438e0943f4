namespace CertLifecycle.Engine;

/// <summary>Makes the scope of each run, and holds what all scopes use.</summary>
internal sealed class RunScopes(
    ScriptGate gate,
    MachineScripts machine,
    Watchdog watchdog,
    EngineEnvironment environment,
    Telemetry telemetry,
    TimeProvider time,
    ILogger<RunScopes> logger
)
{
    public Watchdog Watchdog => watchdog;

    public HangingCalls HangingCalls { get; } = new(time);

    public Telemetry Telemetry => telemetry;

    public TimeProvider Time => time;

    public ILogger Logger => logger;

    public TimeSpan TimeLimit => environment.Options.ExecutionTimeLimit;

    public RunScope Open(string id, RenewOptions options, CancellationToken cancellationToken) =>
        new(id, options, this, cancellationToken);

    public RunScripts CreateScripts(RunScope scope) => new(scope, gate, machine, time);
}
