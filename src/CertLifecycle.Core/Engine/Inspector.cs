using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Reads a renewal and sets what is wanted beside what has been achieved. It takes no lease on the renewal and changes
/// nothing of it.
/// </summary>
internal sealed class Inspector(
    RenewalFiles files,
    Records records,
    CertificateRecords certificates,
    DefinitionBinder binder,
    OwnedDefinitions owned,
    NameSplitter planner,
    DeliverySteps deliverySteps,
    OutputRegistry claims,
    EngineEnvironment environment,
    RepeatFilter repeats,
    TimeProvider time,
    ILogger<Inspector> logger
)
{
    /// <summary>Returns null if there is no such renewal, and throws if it cannot be read or run.</summary>
    public Task<RenewalView?> InspectAsync(string id, DailyWindow? window, CancellationToken cancellationToken) =>
        InspectAsync(id, window, withDropped: false, cancellationToken);

    /// <summary>The same for a view that no issuer will be called with.</summary>
    public Task<RenewalView?> LookAsync(string id, DailyWindow? window, CancellationToken cancellationToken) =>
        InspectAsync(id, window, withDropped: false, isLook: true, cancellationToken);

    /// <summary>
    /// With <paramref name="withDropped"/>, the orders include those that are no longer wanted but have a valid
    /// certificate.
    /// </summary>
    public Task<RenewalView?> InspectAsync(
        string id,
        DailyWindow? window,
        bool withDropped,
        CancellationToken cancellationToken
    ) => InspectAsync(id, window, withDropped, isLook: false, cancellationToken);

    private async Task<RenewalView?> InspectAsync(
        string id,
        DailyWindow? window,
        bool withDropped,
        bool isLook,
        CancellationToken cancellationToken
    )
    {
        var definitionError = await owned.EnsureAppliedAsync(id, cancellationToken);
        var scope = binder.NewScope();
        if (await files.ReadAsync(id, scope, cancellationToken) is not { } file)
            return definitionError is null ? null : throw new CertLifecycleException(definitionError);

        var renewal = binder.TryBind(file.Definition, scope);
        if (
            scope.Warnings.Count > 0
            && string.Join(" ", scope.Warnings) is var warnings
            && repeats.IsNews($"settings {id}", warnings)
        )
        {
            logger.UnknownSettings(file.Location, warnings);
        }
        if (renewal is null && file.IsDraft)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                Failures.List($"The renewal '{id}' is imported, and cannot run yet", file.Needs)
            )
            {
                IsAboutDraft = true,
            };
        }
        file.ThrowIfProblems(scope);

        var read = await records.ReadAsync(
            RenewalStates.KeyFor(id),
            StoredJson.Default.RenewalState,
            cancellationToken
        );
        var state = read.Value ?? new RenewalState([]);
        if (
            state.Id is { } other
            && other != id
            && await records.Store.ReadAsync(RenewalFiles.KeyFor(other), cancellationToken) is { } twin
            && twin.Version != file.Version
        )
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"{file.Location} has the id of the renewal '{other}' in another letter case. Give it an id of its own."
            );
        }
        state.Id = id;

        // During a rolling update, another build of this application may have retired what this one still defines.
        RenewalOutcome? inactive =
            file.Paused ? RenewalOutcome.Paused
            : file.Retired && !owned.Defines(id) ? RenewalOutcome.Retired
            : null;
        var (wanted, sourceError) = await planner.PlanAsync(renewal!, state, cancellationToken);
        if (withDropped)
        {
            wanted.AddRange([
                .. state
                    .Orders.Where(order =>
                        order.Certificate?.NotAfter > time.GetUtcNow() && !wanted.Exists(own => own.Name == order.Name)
                    )
                    .Select(order => new WantedLineage(order.Name, order.Certificate!.Request)),
            ]);
        }
        return new RenewalView
        {
            File = file,
            Renewal = renewal!,
            State = state,
            StateVersion = read.Version,
            StateIsDamaged = read.IsDamaged,
            HasPlainSecrets = renewal!.Steps.Any(step => step.HasPlainSecrets),
            InputErrors = inactive is null ? [.. new[] { definitionError, sourceError }.OfType<RenewalError>()] : [],
            Inactive = inactive,
            Orders = await GetOrdersAsync(renewal!, state, wanted, inactive is null, isLook, window, cancellationToken),
        };
    }

    private async Task<List<OrderView>> GetOrdersAsync(
        BoundRenewal renewal,
        RenewalState state,
        List<WantedLineage> wanted,
        bool isActive,
        bool isLook,
        DailyWindow? window,
        CancellationToken cancellationToken
    )
    {
        // The settings' hash is dear, and a look needs it only to tell whether an earlier failure still holds.
        var settings = "";
        var needsSettings = !isLook || state.Orders.Exists(order => order.Failure is not null);
        foreach (var step in needsSettings ? renewal.Issuers.Concat<BoundStep>(renewal.Validators) : [])
            settings += await step.GetFingerprintAsync(cancellationToken);

        List<OrderView> orders = [];
        foreach (var (name, request, suppliedKey) in wanted)
        {
            var order = state.Orders.Find(order => order.Name == name);
            if (order is null)
                state.Orders.Add(order = new LineageState { Name = name });

            var (steps, sharedAreOff) = await deliverySteps.ListAsync(
                renewal,
                (order.Certificate?.Request is { } held && held.HasNamesOf(request) ? held : request).MainName,
                isDryRun: false,
                cancellationToken
            );
            var deliveries = new DeliveryPlan(order, steps, isActive, environment.StartedAt);
            await FindAlteredOutputsAsync(renewal.Id, deliveries, cancellationToken);
            orders.Add(
                new OrderView
                {
                    State = order,
                    Request = request,
                    SuppliedKey = suppliedKey,
                    Renewal = renewal,
                    IssueSettings = needsSettings ? Hashes.Short($"{settings} {request.GetHash()}") : "",
                    Deliveries = deliveries,
                    SharedHooksAreOff = sharedAreOff,
                    IsActive = isActive,
                    Window = window,

                    // A lost record or a wrong store key must show now, not on the day that the certificate is needed.
                    NeedsVerifying =
                        isActive
                        && order.Certificate is { Unusable: false }
                        && order.Verified
                            != await certificates.GetStampAsync(
                                CertificateRecords.KeyFor(renewal.Id, name),
                                cancellationToken
                            ),
                }
            );
        }

        return orders;
    }

    private async Task FindAlteredOutputsAsync(string id, DeliveryPlan plan, CancellationToken cancellationToken)
    {
        foreach (
            var delivery in plan.List(time.GetUtcNow())
                .Where(delivery => delivery is { Sink: not null, IsDone: true, Record.Unwatched: false })
        )
        {
            var secrets = await delivery.Step.GetSecretsStampAsync(cancellationToken);
            if (
                (secrets is null || secrets == delivery.Record!.Stamp)
                && await delivery.IsIntactAsync(cancellationToken)
            )
            {
                claims.Note(id, delivery.Outputs);
            }
            else
            {
                plan.Altered.Add(delivery.Key);
            }
        }
    }
}
