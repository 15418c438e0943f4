using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>Runs one sink or hook, and says what follows from it for the others.</summary>
internal sealed class DeliveryExecutor(
    DeliveryInvoker invoker,
    OutputClaims claims,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Delivery);

    public async Task<Transition> DeliverAsync(LineageRun run, Delivery delivery, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        await run.Scope.Scripts.BeginDeliveryAsync(cancellationToken);
        if (delivery.IsAltered && delivery.HasSucceeded)
        {
            // Committed first: after a crash, a mended file would look intact and its hooks would never follow.
            _logger.OutputAltered(run.Id, delivery.Label);
            await run.CommitAsync(state => state.RepeatDeliveries([delivery.Key]));
        }

        run.Report.Reason ??= RenewalReason.NotInstalled;
        var lineage = run.Snapshot;
        var plan = new DeliveryPlan(lineage, time.GetUtcNow());
        var record = await AttemptAsync(run, delivery, plan, cancellationToken);
        var hooksToRepeat = record.Failure is null ? plan.ListHooksAfter(delivery) : [];
        var changedByHook = delivery.IsSink ? [] : await FindChangedOutputsAsync(run, plan, cancellationToken);

        return state =>
        {
            var delivered = state.RecordDelivery(record).RepeatDeliveries(hooksToRepeat).StopWatching(changedByHook);
            return delivered.ForgetDeliveries(
                DeliveryPlan.ListStaleRecords(delivered, lineage.Steps, environment.NodeName)
            );
        };
    }

    private async Task<DeliveryRecord> AttemptAsync(
        LineageRun run,
        Delivery delivery,
        DeliveryPlan plan,
        CancellationToken cancellationToken
    )
    {
        var record = delivery.NewRecord(time.GetUtcNow(), await delivery.GetStampAsync(cancellationToken));
        var firing = new HookFiring(time, delivery.PartsDone);
        try
        {
            var context = DeliveryContexts.Create(run, delivery.Certificate, delivery.Event);
            context.Claim = (found, token) => ClaimAsync(run, delivery, plan, found, token);
            var outputs = await invoker.InvokeAsync(run.Scope, delivery.Step.Bound, context, firing);

            claims.NoteWritten(run.Id, outputs);
            run.Report.Outcome ??= RenewalOutcome.Delivered;
            _logger.Delivered(run.Id, delivery.Label, delivery.Event);
            return record with { Outputs = outputs };
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            var failure = ReportFailure(run, delivery, exception);
            return record with { Failure = failure, PartsDone = firing.PartsDone is [_, ..] parts ? parts : null };
        }
    }

    private Failure ReportFailure(LineageRun run, Delivery delivery, Exception exception)
    {
        // Until this succeeds, the certificate in use is most likely the previous one.
        var error = DeliveryInvoker.DescribeFailure(delivery.Step.Bound, exception);
        var failure = Backoff.After(
            delivery.Failure,
            error,
            run.State.Previous?.NotAfter,
            time.GetUtcNow(),
            environment.NextJitter()
        );
        if (delivery.IsOptional)
        {
            _logger.OptionalHookFailed(run.Id, error.Message, failure.RetryAt);
            return failure;
        }

        run.Report.Errors.Add(error);
        var safeToLog = Redaction.IsHarmless(exception.ToString()) ? exception.IfUnexpected() : null;
        _logger.DeliveryFailed(run.Id, error.Message, failure.RetryAt, safeToLog);
        return failure;
    }

    // A hook may move a file away or append to it. Writing it again would run the hook again, without end.
    private async Task<List<DeliveryKey>> FindChangedOutputsAsync(
        LineageRun run,
        DeliveryPlan plan,
        CancellationToken cancellationToken
    )
    {
        List<DeliveryKey> changed = [];
        foreach (var sink in plan.All.Where(delivery => delivery.IsWatched))
        {
            if (await sink.IsIntactAsync(cancellationToken))
                continue;

            changed.Add(sink.Key);
            _logger.OutputUnwatched(run.Id, sink.Label);
        }

        return changed;
    }

    private async Task<OutputOrigin> ClaimAsync(
        LineageRun run,
        Delivery delivery,
        DeliveryPlan plan,
        SinkOutput found,
        CancellationToken cancellationToken
    )
    {
        // Two sinks may share a file into which both put the same bytes.
        var mayBeShared =
            found.Kind
            is SinkOutput.PemCertificate
                or SinkOutput.PemChain
                or SinkOutput.PemFullChain
                or SinkOutput.PemKey;
        if (plan.All.FirstOrDefault(other => other.Key != delivery.Key && other.Outputs.Any(Clashes)) is { } rival)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"'{found.Place}' is written by {rival.Label}. Give each sink paths of its own."
            );
        }

        await claims.ClaimAsync(run.Id, found.Place, cancellationToken);
        return OutputOwnership.FindOrigin(run.RenewalState, environment.NodeName, found);

        bool Clashes(SinkOutput output) => output.Place == found.Place && !(mayBeShared && output.Kind == found.Kind);
    }
}
