using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>Runs the sinks and hooks that are due, recording each before the next begins.</summary>
internal sealed class DeliveryStage(
    HookCalls calls,
    OutputClaims claims,
    EngineEnvironment environment,
    TimeProvider time,
    ILogger<DeliveryStage> logger
)
{
    public static void SkipBackoff(OrderRun run, DateTimeOffset now)
    {
        foreach (
            var delivery in run.Order.Deliveries.List(now).Where(delivery => delivery.Failure is not null).ToList()
        )
        {
            delivery.Repeat();
        }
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
            var isNewToCluster =
                delivery.Node is null
                || !run.State.Deliveries.Exists(record =>
                    record.Step == delivery.Key
                    && record.Thumbprint == delivery.Certificate.Thumbprint
                    && record.Failure is null
                );
            if (await DeliverAsync(run, delivery, deliveries, cancellationToken) && !delivery.IsOptional)
            {
                foreach (
                    var later in deliveries
                        .Skip(index + 1)
                        .Where(later =>
                            later.Sink is null
                            && later.Event == delivery.Event
                            && (isNewToCluster || later.Node is not null)
                        )
                )
                {
                    later.Repeat();
                }
            }

            if (delivery.Sink is null)
                await ExcuseHooksAsync(run, deliveries, cancellationToken);
            plan.Prune(environment.NodeName);
            await run.SaveAsync();
        }
    }

    // A hook may move a file away or append to it. Writing it again would run the hook again, without end.
    private async Task ExcuseHooksAsync(OrderRun run, List<Delivery> deliveries, CancellationToken cancellationToken)
    {
        foreach (
            var sink in deliveries.Where(delivery =>
                delivery is { Sink: not null, IsDone: true, Record.Unwatched: false }
            )
        )
        {
            if (await sink.IsIntactAsync(cancellationToken))
                continue;
            sink.Put(sink.Record! with { Unwatched = true });
            logger.OutputUnwatched(run.Id, sink.Step.Label);
        }
    }

    private async Task<bool> DeliverAsync(
        OrderRun run,
        Delivery delivery,
        List<Delivery> all,
        CancellationToken cancellationToken
    )
    {
        run.Reason ??= RenewalReason.NotInstalled;
        var record = new DeliveryRecord(
            delivery.Key,
            delivery.Certificate.Thumbprint,
            delivery.Event,
            time.GetUtcNow(),
            delivery.Record?.Outputs ?? [],
            delivery.Node
        )
        {
            Stamp = delivery.Sink is null
                ? delivery.Stamp
                : await delivery.Step.GetSecretsStampAsync(cancellationToken),
        };
        var firing = new HookFiring(time, delivery.PartsDone);
        try
        {
            var context = run.CreateContext(
                delivery.Certificate,
                delivery.Event,
                run.Order.Deliveries.OutputsOf(delivery.Certificate)
            );
            context.Observer = firing;
            context.Claim = (found, token) => ClaimAsync(run, delivery, all, found, token);
            record = record with { Outputs = await calls.CallAsync(run.Scope, delivery.Step, context) };
            claims.NoteWritten(run.Id, record.Outputs);
            delivery.Put(record);
            run.Outcome ??= RenewalOutcome.Delivered;
            logger.Delivered(run.Id, delivery.Step.Label, delivery.Event);
            return true;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            var error = new RenewalError(
                ErrorKind.Delivery,
                $"{delivery.Step.Label} failed: {delivery.Step.Describe(exception)}"
            );
            // Until this succeeds, the certificate in use is most likely the previous one.
            var failure = Backoff.After(
                delivery.Failure,
                error,
                run.State.Previous?.NotAfter,
                time.GetUtcNow(),
                Random.Shared.NextDouble()
            );
            delivery.Put(
                record with
                {
                    Failure = failure,
                    PartsDone = firing.PartsDone is [_, ..] parts ? parts : null,
                }
            );
            if (delivery.IsOptional)
            {
                logger.OptionalHookFailed(run.Id, error.Message, failure.RetryAt);
                return false;
            }

            run.Errors.Add(error);
            logger.DeliveryFailed(
                run.Id,
                error.Message,
                failure.RetryAt,
                Redaction.IsHarmless(exception.ToString()) ? exception.IfUnexpected() : null
            );
            return false;
        }
    }

    private async Task<OutputOrigin> ClaimAsync(
        OrderRun run,
        Delivery delivery,
        List<Delivery> all,
        SinkOutput found,
        CancellationToken cancellationToken
    )
    {
        // Two sinks may share a file into which both put the same bytes.
        var mayShare =
            found.Kind
            is SinkOutput.PemCertificate
                or SinkOutput.PemChain
                or SinkOutput.PemFullChain
                or SinkOutput.PemKey;
        if (
            all.Find(other =>
                other != delivery
                && other.Outputs.Any(output => output.Place == found.Place && !(mayShare && output.Kind == found.Kind))
            ) is
            { } twin
        )
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"'{found.Place}' is written by {twin.Step.Label}. Give each sink paths of its own."
            );
        }
        await claims.ClaimAsync(run.Id, found.Place, cancellationToken);
        return Ownership.Find(run.RenewalState, environment.NodeName, found);
    }
}
