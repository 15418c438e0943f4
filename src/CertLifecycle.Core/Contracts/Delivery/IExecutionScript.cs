namespace CertLifecycle;

/// <summary>Runs before or after a run that asks for a certificate, for example to open and close a firewall.</summary>
public interface IExecutionScript
{
    /// <summary>The default of the step's <c>runInDryRun</c> setting.</summary>
    bool RunsInDryRun => false;

    /// <summary>Does the work. An exception is logged and otherwise ignored.</summary>
    Task RunAsync(ExecutionScriptContext context, CancellationToken cancellationToken);
}

/// <summary>What a pre- or post-execution script gets.</summary>
public sealed record ExecutionScriptContext
{
    /// <summary>The renewal's id.</summary>
    public required string RenewalId { get; init; }

    /// <summary>The renewal's friendly name.</summary>
    public required string FriendlyName { get; init; }

    /// <summary>Whether the run is a dry run.</summary>
    public bool IsDryRun { get; init; }

    /// <summary>Whether the run went without failure. It is null before the run.</summary>
    public bool? Succeeded { get; init; }
}
