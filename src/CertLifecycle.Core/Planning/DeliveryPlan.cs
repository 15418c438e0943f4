using CertLifecycle.Binding;
using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>Which sinks and hooks a lineage calls for on this machine at one moment, and when each may run.</summary>
internal sealed class DeliveryPlan
{
    // A container has a new name at every start, so only the records of the latest few absent nodes are kept.
    private const int MaxAbsentNodes = 16;

    // A machine that comes back knows its files by its record.
    private static readonly TimeSpan AbsentNodesKeptFor = TimeSpan.FromDays(400);
    private static readonly TimeSpan LongestWaitForAbsentNodes = TimeSpan.FromDays(3);

    private readonly LineageSnapshot _lineage;
    private readonly DateTimeOffset _now;

    public DeliveryPlan(LineageSnapshot lineage, DateTimeOffset now)
    {
        _lineage = lineage;
        _now = now;
        All = List();
    }

    /// <summary>In the order in which they run.</summary>
    public IReadOnlyList<Delivery> All { get; }

    /// <summary>Those without which the certificate does not count as installed.</summary>
    public IEnumerable<Delivery> Required => All.Where(delivery => !delivery.IsOptional);

    private LineageState State => _lineage.State;

    /// <summary>What the sinks have written of a certificate, as this machine sees it.</summary>
    public static IReadOnlyList<SinkOutput> GetOutputs(LineageSnapshot lineage, CertificateFacts certificate) =>
        [.. ListSinks(lineage, certificate, certificate.Event).SelectMany(sink => sink.Outputs)];

    /// <summary>The records of steps that are gone or switched off, and of machines that are gone.</summary>
    public static IReadOnlyList<DeliveryRecord> ListStaleRecords(
        LineageState state,
        LineageSnapshot lineage,
        string node
    )
    {
        var absent = state
            .Deliveries.Where(record => IsOfOtherNode(record) && !lineage.PresentNodes.Contains(record.Node!))
            .ToList();
        var mayReturn = absent
            .Where(record => state.Certificate?.ObtainedAt - record.At < AbsentNodesKeptFor)
            .OrderByDescending(record => record.At)
            .Select(record => record.Node)
            .Distinct()
            .Take(MaxAbsentNodes)
            .ToHashSet();
        return
        [
            .. state
                .Deliveries.Where(record => !HasStep(record))
                .Union(absent.Where(record => !mayReturn.Contains(record.Node))),
        ];

        // Another node may run a version with other steps. A hook that is switched off keeps its success, so that
        // switching it on again does not run it twice.
        bool HasStep(DeliveryRecord record) =>
            (IsOfOtherNode(record) && record.Thumbprint == state.Certificate?.Thumbprint)
            || lineage.Steps.Any(step =>
                step.Key == record.Step && (step.RunsOn(record.Event) || record.HasSucceededFor(state.Certificate))
            );

        bool IsOfOtherNode(DeliveryRecord record) => record.Node is not null && record.Node != node;
    }

    /// <summary>A sink that is left alone, since somebody has put a better certificate there.</summary>
    public bool IsKept(Delivery delivery) =>
        OutputRule.Judge(_lineage, delivery.Observed, _now) != OutputVerdict.Overwrite;

    public DateTimeOffset? GetNextRun() => All.Min(GetRunTime);

    /// <summary>Null if it is done, or has to wait for another step or for a key.</summary>
    public DateTimeOffset? GetRunTime(Delivery delivery)
    {
        if (delivery.IsDone || IsBlocked(delivery))
            return null;
        if (delivery is { IsAltered: true, HasSucceeded: true })
            return OutputRule.GetRepairTime(delivery.Record!, _now);
        if (delivery.Failure is not { } failure || delivery.Record!.Again)
            return _now;

        // Writing a file again does no harm, and a restart usually follows the fix of a path or a permission.
        // A hook is tried early only if its settings have changed.
        var mayBeMended = delivery.IsSink
            ? failure.At < _lineage.ProcessStartedAt
            : delivery.Record.Stamp != delivery.Step.Stamp;
        return mayBeMended ? _now : StoredTimes.GetRetryTime(failure, _now);
    }

    /// <summary>
    /// The hooks that must run again after this delivery has succeeded, since they read what it has changed.
    /// </summary>
    public IReadOnlyList<DeliveryKey> ListHooksAfter(Delivery delivery)
    {
        if (delivery.IsOptional)
            return [];

        // What another machine has done with these settings is no news to the hooks that run once for the cluster.
        var wasDoneOnSomeNode =
            delivery.Step.Node is not null
            && State.Deliveries.Any(record =>
                record.Step == delivery.Step.Key && record.HasSucceededFor(delivery.Certificate)
            );
        var laterHooks = All.SkipWhile(other => other.Key != delivery.Key)
            .Skip(1)
            .Where(later => !later.IsSink && later.Event == delivery.Event);
        return [.. laterHooks.Where(hook => hook.Step.Node is not null || !wasDoneOnSomeNode).Select(hook => hook.Key)];
    }

    /// <summary>A sink has to write, and the key for that was not kept.</summary>
    public bool NeedsDiscardedKey() =>
        State.Certificate is { KeyDiscarded: true }
        && All.Any(delivery => delivery is { IsSink: true, IsDone: false, IsUnreachable: false } && !IsKept(delivery));

    /// <summary>Done here, and by every other machine that had the previous certificate and has not gone.</summary>
    public bool IsDoneEverywhere()
    {
        return Required.All(delivery => delivery.IsDone)
            && State.Deliveries.Where(IsRequired).All(record => record.HasSucceededFor(State.Certificate));

        bool IsWaitedFor(DeliveryRecord record) =>
            record.Node is null || _lineage.PresentNodes.Contains(record.Node) || MayReturnSoon(record);

        bool MayReturnSoon(DeliveryRecord record) =>
            (record.Thumbprint == State.Previous?.Thumbprint || record.Thumbprint == State.Certificate?.Thumbprint)
            && _now - State.Certificate?.ObtainedAt < LongestWaitForAbsentNodes;

        bool IsRequired(DeliveryRecord record) =>
            record.Event != DeployEvent.Revoked
            && IsWaitedFor(record)
            && !All.Any(delivery => delivery.IsOptional && delivery.Step.Key == record.Step);
    }

    public static IEnumerable<Delivery> ListSinks(
        LineageSnapshot lineage,
        CertificateFacts certificate,
        DeployEvent deployEvent
    ) =>
        lineage
            .Steps.Where(step => step.Bound is BoundStep<ICertificateSink>)
            .Select(step => new Delivery(lineage, step, certificate, deployEvent));

    private List<Delivery> List()
    {
        if (State.Certificate is { RevokedAt: not null } revoked)
            return [.. ListFor(revoked, DeployEvent.Revoked)];

        // A revocation stays worth telling after the certificate is replaced, but only to the hooks that failed to take
        // it.
        List<Delivery> deliveries = [];
        if (State.Previous is { RevokedAt: not null } previous)
            deliveries.AddRange(ListFor(previous, DeployEvent.Revoked).Where(delivery => delivery.Failure is not null));
        if (_lineage.IsActive && State.Certificate is { ToReplace: false } current && current.IsGoodAt(_now))
            deliveries.AddRange(ListFor(current, current.Event));

        return deliveries;
    }

    private IEnumerable<Delivery> ListFor(CertificateFacts certificate, DeployEvent deployEvent) =>
        _lineage
            .Steps.Where(step => step.RunsOn(deployEvent) && IsInForce(step, certificate, deployEvent))
            .Select(step => new Delivery(_lineage, step, certificate, deployEvent));

    // A shared hook hears only of events after it was added. Rewriting a file counts as an event.
    private bool IsInForce(DeliveryStep hook, CertificateFacts certificate, DeployEvent deployEvent)
    {
        if (hook.Since is null)
            return true;
        if (!hook.Since.TryGetValue(deployEvent, out var addedAt))
            return false;
        if (deployEvent == DeployEvent.Revoked)
            return certificate.RevokedAt >= addedAt;
        if (certificate.ObtainedAt >= addedAt)
            return true;

        var hasRunForCertificate = State.Deliveries.Any(record =>
            record.Step == hook.Key && record.Thumbprint == certificate.Thumbprint
        );
        return hasRunForCertificate
            || ListSinks(_lineage, certificate, deployEvent).Any(sink => !sink.IsDone || sink.Record!.At >= addedAt);
    }

    private bool IsBlocked(Delivery delivery)
    {
        if (delivery.IsSink)
            return delivery.Certificate.KeyDiscarded || delivery.IsUnreachable || IsKept(delivery);
        if (delivery.Event != DeployEvent.Revoked && NoSinkIsDone())
            return true;

        return delivery.Step.IsLast
            && Required.Any(other => !other.Step.IsLast && !other.IsDone && other.Event == delivery.Event);
    }

    // One sink that works is enough for the hooks: its reader must not be left with the old certificate because of
    // another.
    private bool NoSinkIsDone() =>
        All.Any(delivery => delivery.IsSink) && !All.Any(delivery => delivery.IsSink && delivery.IsDone);
}
