using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Management;

internal sealed class HookManager(EngineGate gate, IServiceProvider services) : IHookManager
{
    public Task<HookRunSummary> RunAsync(
        string domain,
        string? triggeredBy = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(domain);
        return gate.RunAsync(
            () => services.GetRequiredService<ManualRuns>().RunAllAsync(domain, triggeredBy, cancellationToken),
            cancellationToken
        );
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
            () => services.GetRequiredService<ManualRuns>().TestAsync(hookId, domain, triggeredBy, cancellationToken),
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
            () => services.GetRequiredService<ManualRuns>().TestStepAsync(hook, domain, triggeredBy, cancellationToken),
            cancellationToken
        );
    }

    public Task<IReadOnlyList<HookRun>> GetHistoryAsync(
        HookHistoryQuery? query = null,
        CancellationToken cancellationToken = default
    ) =>
        gate.RunAsync(
            () => services.GetRequiredService<HookAudit>().ReadAsync(query ?? new(), cancellationToken),
            readOnly: true,
            cancellationToken
        );
}
