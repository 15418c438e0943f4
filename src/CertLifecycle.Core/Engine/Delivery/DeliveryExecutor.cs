using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>Runs one sink or hook, and says what follows from it for the others.</summary>
internal sealed class DeliveryExecutor(
    DeliveryInvoker invoker,
    OutputClaims claims,
    OutputObserver outputs,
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
        var trackInstallation = TrackInstallation(plan, delivery, record, hooksToRepeat);
        return state =>
        {
            var delivered = trackInstallation(state)
                .RecordDelivery(record)
                .RepeatDeliveries(hooksToRepeat)
                .StopWatching(changedByHook);
            return delivered.ForgetDeliveries(DeliveryPlan.ListStaleRecords(delivered, lineage, environment.NodeName));
        };
    }

    private Transition TrackInstallation(
        DeliveryPlan plan,
        Delivery delivery,
        DeliveryRecord record,
        IReadOnlyList<DeliveryKey> hooksToRepeat
    )
    {
        if (!Installs(delivery))
            return Transitions.None;
        if (record.Failure is not null)
        {
            return state =>
                state.KeepInstalled(UsageRule.FindInstalledBefore(state, delivery, record.At), delivery.Step.Node);
        }

        var others = plan.All.Where(other => Installs(other) && other.Key != delivery.Key);
        var isComplete = others.All(other => other.IsDone && !hooksToRepeat.Contains(other.Key));
        return isComplete ? state => state.CompleteInstallation(environment.NodeName) : Transitions.None;

        static bool Installs(Delivery delivery) =>
            !delivery.IsOptional && !delivery.Step.IsLast && delivery.Event != DeployEvent.Revoked;
    }

    private async Task<DeliveryRecord> AttemptAsync(
        LineageRun run,
        Delivery delivery,
        DeliveryPlan plan,
        CancellationToken cancellationToken
    )
    {
        var now = time.GetUtcNow();
        var record = delivery.NewRecord(now, stamp: null);
        var firing = new HookFiring(time, delivery.PartsDone);
        try
        {
            record = record with { Stamp = await outputs.GetStampAsync(run.Id, delivery, cancellationToken) };
            var context = DeliveryContexts.Create(run, delivery.Certificate, delivery.Event);
            context.Claim = (found, token) => ClaimAsync(run, delivery, plan, found, token);
            var written = await invoker.InvokeAsync(run.Scope, delivery.Step.Bound, context, firing);
            claims.NoteWritten(run.Id, written);
            run.NoteIntact(delivery.Key);
            run.Report.Outcome ??= RenewalOutcome.Delivered;
            _logger.Delivered(run.Id, delivery.Label, delivery.Event);

            var isRepair = delivery is { IsAltered: true, HasSucceeded: true };
            return record with
            {
                Outputs = written,
                Repairs = isRepair ? OutputRule.CountRepairs(delivery.Record, now) + 1 : 0,
            };
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            var failure = ReportFailure(run, delivery, exception);
            return record with { Failure = failure, PartsDone = firing.PartsDone is [_, ..] parts ? parts : null };
        }
    }

    private Failure ReportFailure(LineageRun run, Delivery delivery, Exception exception)
    {
        var error = DeliveryInvoker.DescribeFailure(delivery.Step.Bound, exception);
        var failure = Backoff.After(
            delivery.Failure,
            error,
            UsageRule.FindInstalledBefore(run.State, delivery, time.GetUtcNow())?.ValidUntil,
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
            if (await MayBeIntactAsync(run, sink, cancellationToken))
                continue;

            changed.Add(sink.Key);
            _logger.OutputUnwatched(run.Id, sink.Label);
        }

        return changed;
    }

    private async Task<bool> MayBeIntactAsync(LineageRun run, Delivery sink, CancellationToken cancellationToken)
    {
        try
        {
            return await outputs.IsIntactAsync(run.Id, sink, cancellationToken);
        }
        catch (TimeoutException)
        {
            return true;
        }
    }

    private Task<OutputOrigin> ClaimAsync(
        LineageRun run,
        Delivery delivery,
        DeliveryPlan plan,
        SinkOutput found,
        CancellationToken cancellationToken
    )
    {
        var others = plan.All.Where(other => other.Key != delivery.Key);
        if (others.FirstOrDefault(other => other.Outputs.Any(output => OutputClaims.Clash(found, output))) is { } rival)
            throw OutputClaims.WrittenBySink(found, rival.Label);

        return claims.ClaimAsync(run, found, cancellationToken);
    }
}
