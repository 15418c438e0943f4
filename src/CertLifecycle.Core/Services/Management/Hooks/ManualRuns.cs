using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Planning;

namespace CertLifecycle.Services;

/// <summary>Runs hooks because somebody asks, with the certificates that are there.</summary>
internal sealed class ManualRuns(
    HookTargets targets,
    RenewalObserver observer,
    RenewalSessions sessions,
    RenewalRuns runs,
    DeliveryInvoker invoker,
    HookAudit audit,
    DefinitionBinder binder
)
{
    private delegate IEnumerable<BoundStep<IDeployHook>> HookChoice(LineageSnapshot lineage);

    public async Task<HookRunSummary> RunAllAsync(
        string domain,
        string? triggeredBy,
        CancellationToken cancellationToken
    )
    {
        List<HookRun> rows = [];
        string? whyNothingRan = null;
        foreach (var target in await targets.FindAsync(domain, cancellationToken))
        {
            var summary = await RunAsync(
                target,
                lineage => ListHooks(lineage, step => step.RunsOn(DeployEvent.Manual)),
                triggeredBy,
                cancellationToken
            );
            rows.AddRange(summary.Runs);
            whyNothingRan = summary.Error ?? whyNothingRan;
        }

        return new HookRunSummary(rows) { Error = rows.Count == 0 ? whyNothingRan : null };
    }

    public async Task<HookRunSummary> TestAsync(
        string hookId,
        string? domain,
        string? triggeredBy,
        CancellationToken cancellationToken
    )
    {
        // Every renewal has a hooks[0], so an id must not be taken for the name of another renewal's certificate.
        foreach (var target in await targets.FindPreferringIdAsync(domain, cancellationToken))
        {
            if (await HasAnyAsync(target, WithThatId, cancellationToken))
                return await RunAsync(target, WithThatId, triggeredBy, cancellationToken);
        }

        throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"No certificate{HookTargets.DescribeDomain(domain)} has a hook with the id '{Text.Excerpt(hookId, 80)}'. "
                + "Check the id, and that its domain has a certificate."
        );

        IEnumerable<BoundStep<IDeployHook>> WithThatId(LineageSnapshot lineage) =>
            ListHooks(lineage, step => step.Bound.Id == hookId).Take(1);
    }

    public async Task<HookRunSummary> TestStepAsync(
        Step hook,
        string domain,
        string? triggeredBy,
        CancellationToken cancellationToken
    )
    {
        var bound = binder.BindStep<IDeployHook>(hook, "hook");
        var found = await targets.FindAsync(domain, cancellationToken);
        return await RunAsync(found[0], _ => [bound], triggeredBy, cancellationToken);
    }

    // A sink's clean-up is a hook inside the engine only.
    private static IEnumerable<BoundStep<IDeployHook>> ListHooks(
        LineageSnapshot lineage,
        Func<DeliveryStep, bool> isChosen
    ) =>
        lineage
            .Steps.Where(step => !step.IsLast && isChosen(step))
            .Select(step => step.Bound)
            .OfType<BoundStep<IDeployHook>>();

    private async Task<bool> HasAnyAsync(HookTarget target, HookChoice choose, CancellationToken cancellationToken)
    {
        try
        {
            var observed = await observer.CheckAsync(target.RenewalId, cadence: null, cancellationToken);
            return observed is not null
                && observed.Snapshot.Lineages.Any(lineage => lineage.Name == target.Lineage && choose(lineage).Any());
        }
        catch (CertLifecycleException)
        {
            return false;
        }
    }

    private async Task<HookRunSummary> RunAsync(
        HookTarget target,
        HookChoice choose,
        string? triggeredBy,
        CancellationToken cancellationToken
    )
    {
        using var scope = runs.OpenScope(
            target.RenewalId,
            new RenewOptions { TriggeredBy = triggeredBy },
            cancellationToken
        );
        await using var session = await sessions.OpenAsync(target.RenewalId, cancellationToken);
        var run = await runs.RequireAsync(session, scope, ObserveOptions.WithDropped, cancellationToken);
        var opened = await runs.OpenLineagesAsync(run, lineage => lineage.Name == target.Lineage, cancellationToken);
        if (opened is not [{ Stored.Record.Facts: var certificate } lineage])
        {
            throw new CertLifecycleException(
                ErrorKind.Store,
                $"The certificate of the renewal '{target.RenewalId}' is no longer in the store. Renew it first."
            );
        }

        var hooks = choose(lineage.Snapshot).ToList();
        if (hooks.Count == 0)
        {
            var cause = lineage.Snapshot.SharedHooksAreOff
                ? "Deploy hooks disabled"
                : $"No hooks configured for {certificate.Request.MainName}";
            await audit.WriteNothingRanAsync(CreateContext(), triggeredBy, cause);
            return new HookRunSummary([]) { Error = cause };
        }

        List<HookRun> rows = [];
        foreach (var hook in hooks)
            rows.AddRange(await invoker.RunByHandAsync(scope, hook, CreateContext(), cancellationToken));
        return new HookRunSummary(rows);

        DeliveryContext CreateContext() => DeliveryContexts.Create(lineage, certificate, DeployEvent.Manual);
    }
}
