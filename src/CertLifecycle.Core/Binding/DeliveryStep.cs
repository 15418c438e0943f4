namespace CertLifecycle.Binding;

/// <summary>A sink or hook with the key under which its runs are recorded.</summary>
internal sealed record DeliveryStep(BoundStep Bound, string Key, string? Node)
{
    /// <summary>Whether it waits until all the other steps are done.</summary>
    public bool IsLast { get; init; }

    /// <summary>For a shared hook: when it came into force for each event.</summary>
    public IReadOnlyDictionary<DeployEvent, DateTimeOffset>? Since { get; init; }

    /// <summary>For a shared hook: the fingerprint of its settings, since its key does not change with them.</summary>
    public string? Stamp { get; init; }

    /// <summary>For a shared hook: whether its source's master switch is off.</summary>
    public bool IsSwitchedOff { get; init; }

    /// <summary>Null for a hook.</summary>
    public ICertificateSink? Sink => (Bound as BoundStep<ICertificateSink>)?.Instance;

    public bool RunsOn(DeployEvent deployEvent)
    {
        if (Bound is not BoundStep<IDeployHook> hook)
            return deployEvent is DeployEvent.Created or DeployEvent.Renewed;
        if (IsSwitchedOff || !hook.IsEnabled)
            return false;

        var isSubscribed =
            deployEvent == DeployEvent.Manual || hook.Events is null || hook.Events.Contains(deployEvent);
        return isSubscribed && hook.Instance.RunsOn(deployEvent);
    }
}
