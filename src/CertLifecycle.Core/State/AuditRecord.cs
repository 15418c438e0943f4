namespace CertLifecycle.State;

/// <summary>A row of the hooks' audit.</summary>
internal sealed record AuditRecord(HookRun Run) : EngineRecord;
