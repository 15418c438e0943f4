using CertLifecycle.Binding;
using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>One sink or hook, for one certificate and event.</summary>
internal sealed class Delivery(
    DeliveryPlan plan,
    LineageState order,
    DeliveryStep step,
    CertificateFacts certificate,
    DeployEvent deployEvent
)
{
    public BoundStep Step => step.Bound;

    public string Key => step.Key;

    public string? Node => step.Node;

    public bool IsLast => step.IsLast;

    public bool IsOptional => step.Bound is BoundStep<IDeployHook> { Instance.IsOptional: true };

    public string? Stamp => step.Stamp;

    public CertificateFacts Certificate => certificate;

    public DeployEvent Event => deployEvent;

    public ICertificateSink? Sink => (step.Bound as BoundStep<ICertificateSink>)?.Instance;

    /// <summary>Its last attempt, for this certificate or an earlier one.</summary>
    public DeliveryRecord? Record => order.Deliveries.Find(IsRecordOfThis);

    public Failure? Failure =>
        Record is { } record && record.Thumbprint == certificate.Thumbprint ? record.Failure : null;

    public bool IsDone =>
        Record is { Failure: null, Again: false } record
        && record.Thumbprint == certificate.Thumbprint
        && !plan.Altered.Contains(Key);

    public IReadOnlyList<SinkOutput> Outputs => IsDone ? Record!.Outputs : [];

    /// <summary>The parts of a failed hook that need not run again.</summary>
    public IReadOnlyList<string> PartsDone =>
        Failure is not null && Record is { Again: false, PartsDone: { } parts } ? parts : [];

    public void Put(DeliveryRecord record)
    {
        Ownership.Remember(order, Record?.Outputs ?? []);
        Ownership.Supersede(order, record.Outputs);
        order.Deliveries.RemoveAll(IsRecordOfThis);
        order.Deliveries.Add(record);
    }

    /// <summary>
    /// Whether a sink's outputs are as it left them. If it cannot tell, writing again mends them or brings the cause to
    /// light.
    /// </summary>
    public async ValueTask<bool> IsIntactAsync(CancellationToken cancellationToken)
    {
        try
        {
            return await Sink!.IsIntactAsync(Outputs, cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return false;
        }
    }

    /// <summary>Has it run again, at once, whether it succeeded or failed.</summary>
    public void Repeat()
    {
        if (Record is { } record)
            Put(record with { Again = true });
    }

    private bool IsRecordOfThis(DeliveryRecord record) =>
        record.Step == Key
        && record.Node == Node
        && (record.Event == DeployEvent.Revoked) == (Event == DeployEvent.Revoked);
}

/// <summary>Which deliveries an order calls for on this machine, and when.</summary>
/// <param name="order">The state, which may change between calls.</param>
/// <param name="steps">The sinks and then the hooks.</param>
/// <param name="isActive">False leaves only the news of a revocation to deliver.</param>
/// <param name="startedAt">When this process started.</param>
internal sealed class DeliveryPlan(
    LineageState order,
    IReadOnlyList<DeliveryStep> steps,
    bool isActive,
    DateTimeOffset startedAt
)
{
    /// <summary>The keys of the sinks whose outputs were found deleted or changed.</summary>
    public HashSet<string> Altered { get; } = [];

    /// <summary>All of them, whether they are enabled or not.</summary>
    public IReadOnlyList<DeliveryStep> Steps => steps;

    /// <summary>What the sinks have written of a certificate, as this machine sees it.</summary>
    public IReadOnlyList<SinkOutput> OutputsOf(CertificateFacts certificate) =>
        [
            .. steps
                .Where(step => step.Bound is BoundStep<ICertificateSink>)
                .SelectMany(step => new Delivery(this, order, step, certificate, certificate.Event).Outputs),
        ];

    /// <summary>In the order in which they run.</summary>
    public IEnumerable<Delivery> List(DateTimeOffset now)
    {
        // A revocation stays worth telling after the certificate is replaced, but only to the hooks that failed to.
        var late = order.Previous is { RevokedAt: not null } previous
            ? For(previous, DeployEvent.Revoked).Where(delivery => delivery.Failure is not null)
            : [];
        return order.Certificate switch
        {
            { RevokedAt: not null } revoked => For(revoked, DeployEvent.Revoked),
            { ToReplace: false } current when isActive && current.IsGoodAt(now) => late.Concat(
                For(current, current.Event)
            ),
            _ => late,
        };
    }

    /// <summary>Those without which the certificate does not count as installed.</summary>
    public IEnumerable<Delivery> ListRequired(DateTimeOffset now) => List(now).Where(delivery => !delivery.IsOptional);

    public DateTimeOffset? GetNextRun(DateTimeOffset now) => List(now).Min(delivery => GetRunTime(delivery, now));

    /// <summary>A sink has to write, and the key for that was not kept.</summary>
    public bool NeedsKey(DateTimeOffset now) =>
        order.Certificate is { KeyDiscarded: true }
        && List(now).Any(delivery => delivery is { Sink: not null, IsDone: false });

    /// <summary>Done here, and by every other machine that had the previous certificate.</summary>
    public bool IsDoneEverywhere(DateTimeOffset now) =>
        ListRequired(now).All(delivery => delivery.IsDone)
        && order.Deliveries.TrueForAll(record =>
            record.Event == DeployEvent.Revoked
            || List(now).Any(delivery => delivery.IsOptional && delivery.Key == record.Step)
            || (record.Thumbprint == order.Certificate?.Thumbprint && record.Failure is null)
        );

    /// <summary>Null if it is done, or has to wait for a sink or for a key.</summary>
    public DateTimeOffset? GetRunTime(Delivery delivery, DateTimeOffset now)
    {
        if (
            delivery.IsDone
            || (delivery.Sink is not null && delivery.Certificate.KeyDiscarded)
            || (delivery.Sink is null && delivery.Event != DeployEvent.Revoked && NoSinkIsDone(now))
        )
        {
            return null;
        }
        if (
            delivery.IsLast
            && ListRequired(now).Any(other => !other.IsLast && !other.IsDone && other.Event == delivery.Event)
        )
        {
            return null;
        }

        // Writing a file again does no harm, and a restart usually follows the fix of a path or a permission.
        return
            delivery.Failure is { } failure
            && !delivery.Record!.Again
            && (delivery.Sink is null ? delivery.Record.Stamp == delivery.Stamp : failure.At >= startedAt)
            ? failure.RetryTime(now)
            : now;
    }

    /// <summary>
    /// Forgets steps that left the definition or are switched off, and machines that have missed two certificates.
    /// </summary>
    public void Prune(string node)
    {
        var stale = order.Deliveries.FindAll(record =>
            !steps.Any(step =>
                step.Key == record.Step
                && (
                    step.RunsOn(record.Event)
                    || record.Thumbprint == order.Certificate?.Thumbprint && record.Failure is null
                )
            )
            || (
                record.Node is not null
                && record.Node != node
                && record.Thumbprint != order.Certificate?.Thumbprint
                && record.Thumbprint != order.Previous?.Thumbprint
            )
        );
        order.Deliveries.RemoveAll(stale.Contains);
        Ownership.Remember(order, stale.SelectMany(record => record.Outputs));
    }

    // One sink that works is enough for the hooks: its reader must not be left with the old certificate because of
    // another.
    private bool NoSinkIsDone(DateTimeOffset now) =>
        List(now).Where(delivery => delivery.Sink is not null).ToList() is [_, ..] sinks
        && !sinks.Exists(sink => sink.IsDone);

    private IEnumerable<Delivery> For(CertificateFacts certificate, DeployEvent deployEvent) =>
        steps
            .Where(step => step.RunsOn(deployEvent) && IsInForce(step, certificate, deployEvent))
            .Select(step => new Delivery(this, order, step, certificate, deployEvent));

    // A hook of a source is told of what has happened since it came, and a sink that writes again is such a thing.
    private bool IsInForce(DeliveryStep hook, CertificateFacts certificate, DeployEvent deployEvent) =>
        hook.Since is null
        || (
            hook.Since.TryGetValue(deployEvent, out var since)
            && (
                deployEvent == DeployEvent.Revoked
                    ? certificate.RevokedAt >= since
                    : certificate.ObtainedAt >= since
                        || order.Deliveries.Exists(record =>
                            record.Step == hook.Key && record.Thumbprint == certificate.Thumbprint
                        )
                        || steps
                            .Where(step => step.Bound is BoundStep<ICertificateSink>)
                            .Select(step => new Delivery(this, order, step, certificate, deployEvent))
                            .Any(sink => !sink.IsDone || sink.Record!.At >= since)
            )
        );
}
