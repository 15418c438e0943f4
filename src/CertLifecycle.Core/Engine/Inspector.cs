using CertLifecycle.Definitions;
using CertLifecycle.Hosting;
using CertLifecycle.Secrets;
using CertLifecycle.Storage;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Engine;

/// <summary>Reads a renewal and sets what is wanted beside what has been achieved. It changes nothing and takes no lease.</summary>
internal sealed class Inspector(
    RenewalFiles files,
    Records records,
    DefinitionBinder binder,
    OwnedDefinitions owned,
    EngineEnvironment environment,
    RepeatFilter repeats,
    TimeProvider time,
    ILogger<Inspector> logger)
{
    /// <summary>Returns null if there is no such renewal, and throws if it cannot be read or run.</summary>
    public async Task<RenewalView?> InspectAsync(string id, CancellationToken cancellationToken)
    {
        await owned.EnsureAppliedAsync(id, cancellationToken);
        var scope = binder.NewScope();
        if (await files.ReadAsync(id, scope, cancellationToken) is not { } file)
            return null;

        var renewal = binder.TryBind(file.Definition, scope);
        if (scope.Warnings.Count > 0 && string.Join(" ", scope.Warnings) is var warnings && repeats.IsNews($"settings {id}", warnings))
            logger.UnknownSettings(file.Location, warnings);
        file.ThrowIfProblems(scope);

        var read = await records.ReadAsync(RenewalState.KeyFor(id), StoredJson.Default.RenewalState, cancellationToken);
        var state = read.Value ?? new RenewalState([]);
        // During a rolling update, another build of this application may have retired what this one still defines.
        RenewalOutcome? inactive = file.Paused ? RenewalOutcome.Paused : file.Retired && !owned.Defines(id) ? RenewalOutcome.Retired : null;
        var (requests, sourceError) = await GetRequestsAsync(renewal!, state, cancellationToken);

        return new RenewalView
        {
            File = file,
            Renewal = renewal!,
            State = state,
            StateVersion = read.Version,
            StateIsDamaged = read.IsDamaged,
            HasPlainSecrets = renewal!.Steps.Any(step => step.HasPlainSecrets),
            SourceError = inactive is null ? sourceError : null,
            Inactive = inactive,
            Orders = await GetOrdersAsync(renewal!, state, requests, inactive is null, cancellationToken),
        };
    }

    private static async Task<(List<(string? Name, OrderRequest Request)>, RenewalError?)> GetRequestsAsync(
        BoundRenewal renewal, RenewalState state, CancellationToken cancellationToken)
    {
        var issuer = renewal.Issuer.Instance.Identity;
        string cause;
        try
        {
            var names = await renewal.Source.Instance.GetNamesAsync(cancellationToken);
            if (names.Names.Count is > 0 and <= NameSet.MaxNames)
                return ([(null, new OrderRequest([.. names.Names.Select(name => name.Value).Distinct()], renewal.KeyType, issuer, names.CommonName?.Value))], null);
            cause = $"It gave {names.Names.Count} names, and 1 to {NameSet.MaxNames} are possible.";
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            cause = exception.Describe();
        }

        List<(string?, OrderRequest)> last = [];
        foreach (var order in state.Orders)
        {
            if ((order.Pending?.Request ?? order.Certificate?.Request) is { } request)
                last.Add((order.Name, request with { KeyType = renewal.KeyType, Issuer = issuer }));
        }

        return (last, new RenewalError(ErrorKind.Unavailable, $"{renewal.Source.Label} failed{(last.Count > 0 ? ", so its last names stay in use" : "")}. {cause}"));
    }

    private async Task<List<OrderView>> GetOrdersAsync(
        BoundRenewal renewal, RenewalState state, List<(string? Name, OrderRequest Request)> requests, bool isActive, CancellationToken cancellationToken)
    {
        var settings = renewal.KeyType.ToString();
        foreach (var step in renewal.Validators.Prepend<BoundStep>(renewal.Issuer))
            settings += await step.GetFingerprintAsync(cancellationToken);

        List<DeliveryStep> steps = [];
        foreach (var step in renewal.Sinks.Concat<BoundStep>(renewal.Hooks))
        {
            // The same command may stand twice in a list, and then runs twice.
            var key = await step.GetFingerprintAsync(cancellationToken);
            while (steps.Exists(earlier => earlier.Key == key))
                key += "+";
            steps.Add(new DeliveryStep(step, key, step.Scope == DeliveryScope.Node ? environment.NodeName : null));
        }

        List<OrderView> orders = [];
        foreach (var (name, request) in requests)
        {
            var order = state.Orders.Find(order => order.Name == name);
            if (order is null)
                state.Orders.Add(order = new OrderState { Name = name });

            var deliveries = new DeliveryPlan(order, steps, isActive, environment.StartedAt);
            await FindAlteredOutputsAsync(deliveries, cancellationToken);
            orders.Add(new OrderView
            {
                State = order,
                Request = request,
                Schedule = renewal.Schedule,
                IssueSettings = Hashes.Short($"{settings} {request.CommonName} {string.Join(' ', request.Names)}"),
                Deliveries = deliveries,
                IsActive = isActive,
            });
        }

        return orders;
    }

    private async Task FindAlteredOutputsAsync(DeliveryPlan plan, CancellationToken cancellationToken)
    {
        foreach (var delivery in plan.List(time.GetUtcNow()))
        {
            try
            {
                if (delivery is { Sink: { } sink, IsDone: true } && !await sink.IsIntactAsync(delivery.Outputs, cancellationToken))
                    plan.Altered.Add(delivery.Key);
            }
            catch (Exception exception) when (exception.IsFailure(cancellationToken))
            {
                // Writing again either mends it or brings the cause to light.
                plan.Altered.Add(delivery.Key);
            }
        }
    }
}
