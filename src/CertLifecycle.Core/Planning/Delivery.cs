using CertLifecycle.Binding;
using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>One sink or hook, for one certificate and event, as a snapshot has it.</summary>
internal sealed class Delivery
{
    public Delivery(LineageSnapshot lineage, DeliveryStep step, CertificateFacts certificate, DeployEvent deployEvent)
    {
        Step = step;
        Certificate = certificate;
        Event = deployEvent;
        Key = new DeliveryKey(step.Key, step.Node, IsRevocation: deployEvent == DeployEvent.Revoked);
        Record = lineage.State.FindDelivery(Key);
        Observed = lineage.Outputs.Count == 0 ? null : lineage.Outputs.FirstOrDefault(output => output.Key == Key);
    }

    public DeliveryStep Step { get; }

    public CertificateFacts Certificate { get; }

    public DeployEvent Event { get; }

    public DeliveryKey Key { get; }

    /// <summary>Its last attempt, for this certificate or an earlier one.</summary>
    public DeliveryRecord? Record { get; }

    /// <summary>What it last wrote was found deleted or changed.</summary>
    public bool IsAltered => Observed?.State == OutputState.Altered;

    public bool IsUnreachable => Observed?.State == OutputState.Unreachable;

    /// <summary>Null for a hook, and for a sink whose outputs are as it left them.</summary>
    public ObservedOutput? Observed { get; }

    public string Label => Step.Bound.Label;

    public ICertificateSink? Sink => Step.Sink;

    public bool IsSink => Sink is not null;

    public bool IsOptional => Step.Bound is BoundStep<IDeployHook> { Instance.IsOptional: true };

    /// <summary>It has succeeded for this certificate, and is not marked to run again.</summary>
    public bool HasSucceeded => Record is { Again: false } && Record.HasSucceededFor(Certificate);

    public bool IsDone => HasSucceeded && !IsAltered && !IsUnreachable;

    /// <summary>It is a sink whose outputs should be as it left them.</summary>
    public bool IsWatched => IsSink && IsDone && Observed is null && !Record!.Unwatched;

    public Failure? Failure => Record?.Thumbprint == Certificate.Thumbprint ? Record.Failure : null;

    public IReadOnlyList<SinkOutput> Outputs => IsDone ? Record!.Outputs : [];

    /// <summary>The parts of a failed hook that need not run again.</summary>
    public IReadOnlyList<string> PartsDone =>
        Failure is not null && Record is { Again: false, PartsDone: { } parts } ? parts : [];

    /// <summary>The record of an attempt that has written nothing new.</summary>
    public DeliveryRecord NewRecord(DateTimeOffset at, string? stamp) =>
        new(Step.Key, Certificate.Thumbprint, Event, at, Record?.Outputs ?? [], Step.Node, Stamp: stamp);
}
