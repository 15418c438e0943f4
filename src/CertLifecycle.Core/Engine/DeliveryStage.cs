namespace CertLifecycle.Engine;

/// <summary>Runs the sinks and hooks that are due, recording each before the next begins.</summary>
internal sealed class DeliveryStage(OutputClaims claims, EngineEnvironment environment, TimeProvider time, ILogger<DeliveryStage> logger)
{
    public static void SkipBackoff(OrderRun run, DateTimeOffset now)
    {
        foreach (var delivery in run.Order.Deliveries.List(now).Where(delivery => delivery.Failure is not null).ToList())
            delivery.Repeat();
    }

    public async Task RunAsync(OrderRun run, CancellationToken cancellationToken)
    {
        try
        {
            await RunDueAsync(run, cancellationToken);
        }
        finally
        {
            claims.Release(run.Id);
        }
    }

    private async Task RunDueAsync(OrderRun run, CancellationToken cancellationToken)
    {
        var plan = run.Order.Deliveries;
        var deliveries = plan.List(time.GetUtcNow()).ToList();
        foreach (var (index, delivery) in deliveries.Index())
        {
            var now = time.GetUtcNow();
            if (!(plan.GetRunTime(delivery, now) <= now) || run.Scope.IsOver)
                continue;

            cancellationToken.ThrowIfCancellationRequested();
            // Recorded first: after a crash, a mended file would look intact and its hooks would never follow.
            if (plan.Altered.Remove(delivery.Key) && delivery.IsDone)
            {
                logger.OutputAltered(run.Id, delivery.Step.Label);
                delivery.Repeat();
                await run.SaveAsync();
            }

            // What another machine has done with these settings is no news to the hooks that run once for all.
            var isNewToCluster = delivery.Node is null || !run.State.Deliveries.Exists(
                record => record.Step == delivery.Key && record.Thumbprint == delivery.Certificate.Thumbprint && record.Failure is null);
            if (await DeliverAsync(run, delivery, deliveries, cancellationToken))
            {
                foreach (var later in deliveries.Skip(index + 1).Where(later => later.Sink is null && later.Event == delivery.Event && (isNewToCluster || later.Node is not null)))
                    later.Repeat();
            }

            if (delivery.Sink is null)
                await ExcuseHooksAsync(run, deliveries, cancellationToken);
            plan.Prune(environment.NodeName);
            await run.SaveAsync();
        }
    }

    /// <summary>Calls a sink or a hook, and returns what a sink wrote.</summary>
    public static Task<IReadOnlyList<SinkOutput>> CallAsync(RunScope scope, BoundStep step, DeliveryContext context) =>
        scope.RunStepAsync<IReadOnlyList<SinkOutput>>(RenewalStage.Delivering, step, context.OrderName, async token =>
        {
            if (step is BoundStep<ICertificateSink> sink)
                return [.. await sink.Instance.WriteAsync(context, token)];
            await ((BoundStep<IDeployHook>)step).Instance.RunAsync(context, token);
            return [];
        });

    // A hook may move a file away or append to it. Writing it again would run the hook again, without end.
    private async Task ExcuseHooksAsync(OrderRun run, List<Delivery> deliveries, CancellationToken cancellationToken)
    {
        foreach (var sink in deliveries.Where(delivery => delivery is { Sink: not null, IsDone: true, Record.Unwatched: false }))
        {
            if (await sink.IsIntactAsync(cancellationToken))
                continue;
            sink.Put(sink.Record! with { Unwatched = true });
            logger.OutputUnwatched(run.Id, sink.Step.Label);
        }
    }

    private async Task<bool> DeliverAsync(OrderRun run, Delivery delivery, List<Delivery> all, CancellationToken cancellationToken)
    {
        run.Reason ??= RenewalReason.NotInstalled;
        var record = new DeliveryRecord(delivery.Key, delivery.Certificate.Thumbprint, delivery.Event, time.GetUtcNow(), delivery.Record?.Outputs ?? [], delivery.Node);
        var secrets = delivery.Sink is null ? null : await delivery.Step.GetSecretsStampAsync(cancellationToken);
        try
        {
            record = record with { Outputs = await CallAsync(run.Scope, delivery.Step, CreateContext(run, delivery, all)), Secrets = secrets };
            claims.Note(run.Id, record.Outputs);
            delivery.Put(record);
            run.Outcome ??= RenewalOutcome.Delivered;
            logger.Delivered(run.Id, delivery.Step.Label, delivery.Event);
            return true;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            var error = new RenewalError(ErrorKind.Delivery, $"{delivery.Step.Label} failed: {exception.Describe()}");
            // Until this succeeds, the certificate in use is most likely the previous one.
            var failure = Backoff.After(delivery.Failure, error, run.State.Previous?.NotAfter, time.GetUtcNow(), Random.Shared.NextDouble());
            delivery.Put(record with { Failure = failure });
            run.Errors.Add(error);
            logger.DeliveryFailed(run.Id, error.Message, failure.RetryAt, exception.IfUnexpected());
            return false;
        }
    }

    private async Task<OutputOrigin> ClaimAsync(OrderRun run, Delivery delivery, List<Delivery> all, SinkOutput found, CancellationToken cancellationToken)
    {
        if (all.Find(other => other != delivery && other.Outputs.Any(output => output.Place == found.Place)) is { } twin)
            throw new CertLifecycleException(ErrorKind.Configuration, $"'{found.Place}' is written by {twin.Step.Label}. Give each sink paths of its own.");
        await claims.ClaimAsync(run.Id, found.Place, cancellationToken);
        return Ownership.Find(run.RenewalState, environment.NodeName, found);
    }

    private DeliveryContext CreateContext(OrderRun run, Delivery delivery, List<Delivery> all)
    {
        var thumbprint = delivery.Certificate.Thumbprint;
        var previous = run.Stored?.OpenPrevious(run.State.Previous);
        var isCurrent = run.Stored?.Certificate.Thumbprint == thumbprint;
        return new DeliveryContext
        {
            RenewalId = run.Id,
            FriendlyName = run.Renewal.FriendlyName,
            MainName = delivery.Certificate.Request.Names[0],
            OrderName = run.State.Name,
            Claim = (found, token) => ClaimAsync(run, delivery, all, found, token),
            Event = delivery.Event,
            IsAdopted = delivery.Certificate.IsForeign,
            Certificate = isCurrent ? run.Stored!.Certificate
                : previous?.Thumbprint == thumbprint ? previous
                : throw new CertLifecycleException(ErrorKind.Store, $"Certificate {delivery.Certificate.SerialNumber} is no longer in the store."),
            PreviousCertificate = isCurrent ? previous : null,
            Outputs = delivery.Event != DeployEvent.Revoked
                ? [.. all.SelectMany(other => other.Outputs)]
                : [.. run.State.Deliveries.Where(record => record.Thumbprint == thumbprint && record.Failure is null && (record.Node is null || record.Node == delivery.Node))
                    .SelectMany(record => record.Outputs)],
        };
    }
}
