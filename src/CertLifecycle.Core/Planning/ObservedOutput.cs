using CertLifecycle.State;

namespace CertLifecycle.Planning;

internal enum OutputState
{
    /// <summary>The sink has not succeeded, so what is there is not its own work.</summary>
    Unwritten,

    /// <summary>What it wrote is deleted or changed.</summary>
    Altered,

    /// <summary>What it wrote has been replaced by something as good, as by another node that shares the folder.</summary>
    Equivalent,

    /// <summary>It did not answer in time.</summary>
    Unreachable,
}

/// <summary>What was found in a sink's outputs. There is none for outputs that are as the sink left them.</summary>
internal sealed record ObservedOutput(DeliveryKey Key, OutputState State)
{
    /// <summary>Null if the sink cannot tell.</summary>
    public SinkContents? Contents { get; init; }

    /// <summary>The facts of the certificate among the contents.</summary>
    public CertificateFacts? Held { get; init; }

    /// <summary>That certificate has the same issuer or root as the current one.</summary>
    public bool IsFromSameCa { get; init; }

    /// <summary>Why it is unreachable.</summary>
    public RenewalError? Error { get; init; }
}
