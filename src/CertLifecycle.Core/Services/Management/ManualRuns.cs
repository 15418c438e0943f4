using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Runs hooks because somebody asks, with the certificates that are there.</summary>
internal sealed class ManualRuns(
    RenewalCatalog catalog,
    Records records,
    Inspector inspector,
    Leases leases,
    RunScopes scopes,
    RunFactory runs,
    HookCalls calls,
    HookAudit audit,
    DefinitionBinder binder,
    TimeProvider time
)
{
    public async Task<HookRunSummary> RunAllAsync(
        string domain,
        string? triggeredBy,
        CancellationToken cancellationToken
    )
    {
        List<HookRun> rows = [];
        string? error = null;
        foreach (var target in await FindAsync(domain, cancellationToken))
        {
            error = await RunAsync(
                target,
                order => HooksOf(order).Where(step => step.RunsOn(DeployEvent.Manual)).Select(step => step.Bound),
                triggeredBy,
                rows,
                cancellationToken
            ) ?? error;
        }
        return new HookRunSummary(rows) { Error = rows.Count == 0 ? error : null };
    }

    public async Task<HookRunSummary> TestAsync(
        string hookId,
        string? domain,
        string? triggeredBy,
        CancellationToken cancellationToken
    )
    {
        // Every renewal has a hooks[0], so an id must not be taken for the name of another renewal's certificate.
        foreach (
            var target in await FindByIdAsync(domain, cancellationToken) is [_, ..] own
                ? own
                : await FindAsync(domain, cancellationToken)
        )
        {
            if (await HasHookAsync(target, hookId, cancellationToken))
                return await TestAsync(target, order => WithId(order, hookId), triggeredBy, cancellationToken);
        }

        throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"No certificate{For(domain)} has a hook with the id '{Text.Excerpt(hookId, 80)}'. Check the id, and that its domain has a certificate."
        );
    }

    public async Task<HookRunSummary> TestStepAsync(
        Step hook,
        string domain,
        string? triggeredBy,
        CancellationToken cancellationToken
    )
    {
        var bound = binder.BindStep<IDeployHook>(hook, "hook");
        return await TestAsync(
            (await FindAsync(domain, cancellationToken))[0],
            _ => [bound],
            triggeredBy,
            cancellationToken
        );
    }

    private static string For(string? domain) => domain is null ? "" : $" for '{Text.Excerpt(domain, 260)}'";

    private static IEnumerable<DeliveryStep> HooksOf(OrderView order) =>
        order.Deliveries.Steps.Where(step => step is { IsLast: false, Bound: BoundStep<IDeployHook> });

    private static IEnumerable<BoundStep> WithId(OrderView order, string hookId) =>
        HooksOf(order).Select(step => step.Bound).Where(hook => hook.Id == hookId).Take(1);

    private async Task<HookRunSummary> TestAsync(
        Target target,
        Func<OrderView, IEnumerable<BoundStep>> select,
        string? triggeredBy,
        CancellationToken cancellationToken
    )
    {
        List<HookRun> rows = [];
        var error = await RunAsync(target, select, triggeredBy, rows, cancellationToken);
        return new HookRunSummary(rows) { Error = error };
    }

    private async Task<List<Target>> FindByIdAsync(string? id, CancellationToken cancellationToken) =>
        id is not null
        && RenewalIds.Check(id) is null
        && await records.Store.ReadAsync(RenewalFiles.KeyFor(id), cancellationToken) is not null
        && (await records.ReadAsync(RenewalStates.KeyFor(id), StoredJson.Default.RenewalState, cancellationToken)).Value
            is { } state
            ?
            [
                .. state
                    .Orders.Where(order => order is { Dropped: false, Certificate.Unusable: false })
                    .OrderByDescending(order => order.Certificate!.ObtainedAt)
                    .Select(order => new Target(id, order.Name)),
            ]
            : [];

    // The latest first.
    private async Task<List<Target>> FindAsync(string? domain, CancellationToken cancellationToken)
    {
        var name = Identifier.Normalize(domain);
        List<(Target Target, int Rank, DateTimeOffset At)> found = [];
        foreach (
            var id in (await catalog.ListAsync(filter: null, cancellationToken)).Where(id =>
                RenewalIds.Check(id) is null
            )
        )
        {
            foreach (
                var order in (
                    await records.ReadAsync(
                        RenewalStates.KeyFor(id),
                        StoredJson.Default.RenewalState,
                        cancellationToken
                    )
                )
                    .Value
                    ?.Orders
                    ?? []
            )
            {
                if (
                    order is { Dropped: false, Certificate: { Unusable: false, Request.Names: var names } facts }
                    && (
                        name is null || facts.Request.MainName == name ? 0
                        : id.Equals(domain, StringComparison.OrdinalIgnoreCase) ? 1
                        : names.Contains(name) ? 2
                        : -1
                    )
                        is >= 0
                            and var rank
                )
                {
                    found.Add((new Target(id, order.Name), rank, facts.ObtainedAt));
                }
            }
        }

        var best =
            found.Count > 0
                ? found.Min(entry => entry.Rank)
                : throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"There is no certificate{For(domain)} yet to run hooks with. List the renewals to see their names."
                );
        return
        [
            .. found
                .Where(entry => entry.Rank == best)
                .OrderByDescending(entry => entry.At)
                .Select(entry => entry.Target),
        ];
    }

    private async Task<bool> HasHookAsync(Target target, string hookId, CancellationToken cancellationToken)
    {
        try
        {
            return (await inspector.InspectAsync(target.Id, window: null, cancellationToken))?.Orders.Any(order =>
                    order.State.Name == target.Order && WithId(order, hookId).Any()
                ) == true;
        }
        catch (CertLifecycleException)
        {
            return false;
        }
    }

    // Returns why nothing ran, if that is so.
    private async Task<string?> RunAsync(
        Target target,
        Func<OrderView, IEnumerable<BoundStep>> select,
        string? triggeredBy,
        List<HookRun> rows,
        CancellationToken cancellationToken
    )
    {
        using var scope = scopes.Open(target.Id, new RenewOptions { TriggeredBy = triggeredBy }, cancellationToken);
        await using var lease = await leases.AcquireAsync(Leases.ForRenewal(target.Id), cancellationToken);
        var view = await inspector.InspectAsync(target.Id, window: null, withDropped: true, cancellationToken)
            ?? throw RenewalCatalog.NotFound(target.Id);
        if (
            await runs.OpenAsync(
                view,
                view.Orders.Where(order => order.State.Name == target.Order),
                scope,
                cancellationToken
            )
            is not [{ Stored.Record.Facts: var facts } run]
        )
        {
            throw new CertLifecycleException(
                ErrorKind.Store,
                $"The certificate of the renewal '{target.Id}' is no longer in the store. Renew it first."
            );
        }
        var steps = select(run.Order).ToList();
        foreach (var step in steps)
        {
            try
            {
                await calls.CallAsync(scope, step, NewContext(), rows);
            }
            catch (Exception exception) when (exception.IsFailure(cancellationToken))
            {
                // Its row says why, and the others still run.
            }
        }

        if (steps.Count > 0)
            return null;
        var error = run.Order.SharedHooksAreOff
            ? "Deploy hooks disabled"
            : $"No hooks configured for {facts.Request.MainName}";
        await audit.WriteAsync(
            NewContext(),
            triggeredBy,
            hook: null,
            new PartResult(null, time.GetUtcNow(), default, default, error)
        );
        return error;

        DeliveryContext NewContext() =>
            run.CreateContext(facts, DeployEvent.Manual, run.Order.Deliveries.OutputsOf(facts));
    }

    private sealed record Target(string Id, string? Order);
}
