using CertLifecycle.Engine;

namespace CertLifecycle.Services;

internal sealed class HookManager(EngineGate gate, Deferred<ManualRuns> runs, Deferred<HookAudit> audit) : IHookManager
{
    public Task<HookRunSummary> RunAsync(
        string domain,
        string? triggeredBy = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(domain);
        return gate.RunAsync(() => runs.Value.RunAllAsync(domain, triggeredBy, cancellationToken), cancellationToken);
    }

    public Task<HookRunSummary> TestAsync(
        string hookId,
        string? domain = null,
        string? triggeredBy = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(hookId);
        return gate.RunAsync(
            () => runs.Value.TestAsync(hookId, domain, triggeredBy, cancellationToken),
            cancellationToken
        );
    }

    public Task<HookRunSummary> TestStepAsync(
        Step hook,
        string domain,
        string? triggeredBy = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(hook);
        ArgumentNullException.ThrowIfNull(domain);
        return gate.RunAsync(
            () => runs.Value.TestStepAsync(hook, domain, triggeredBy, cancellationToken),
            cancellationToken
        );
    }

    public Task<IReadOnlyList<HookRun>> GetHistoryAsync(
        HookHistoryQuery? query = null,
        CancellationToken cancellationToken = default
    ) =>
        gate.RunAsync(
            () => audit.Value.ReadAsync(query ?? new(), cancellationToken),
            readOnly: true,
            cancellationToken
        );
}
