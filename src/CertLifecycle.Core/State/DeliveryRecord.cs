using System.Text.Json.Serialization;

namespace CertLifecycle.State;

/// <summary>
/// Tells which attempts replace each other. A hook keeps one record for revocations beside its usual one.
/// </summary>
internal readonly record struct DeliveryKey(string Step, string? Node, bool IsRevocation);

/// <summary>The last attempt of one sink or hook.</summary>
/// <param name="Step">The fingerprint of its settings.</param>
/// <param name="Thumbprint">The certificate that it was for.</param>
/// <param name="Event">The event that it was for.</param>
/// <param name="At">When it ran.</param>
/// <param name="Outputs">What a sink wrote at its last success.</param>
/// <param name="Node">The machine, or null for cluster scope.</param>
/// <param name="Failure">Set if it failed.</param>
/// <param name="Again">It must run again although it succeeded.</param>
/// <param name="Unwatched">The renewal's own hooks moved or changed the outputs, so their absence is no damage.</param>
/// <param name="Stamp">
/// What it depends on beside its key: a sink's passwords from variables and files, or a shared hook's settings.
/// </param>
/// <param name="PartsDone">The parts of a failed hook that have succeeded.</param>
internal sealed record DeliveryRecord(
    string Step,
    string Thumbprint,
    DeployEvent Event,
    DateTimeOffset At,
    IReadOnlyList<SinkOutput> Outputs,
    string? Node = null,
    Failure? Failure = null,
    bool Again = false,
    bool Unwatched = false,
    string? Stamp = null,
    IReadOnlyList<string>? PartsDone = null
)
{
    /// <summary>How often in a row a sink has written this certificate again because its outputs were altered.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public int Repairs { get; init; }

    public DeliveryKey GetKey() => new(Step, Node, Event == DeployEvent.Revoked);

    public bool HasSucceededFor(CertificateFacts? certificate) =>
        Failure is null && Thumbprint == certificate?.Thumbprint;
}

/// <summary>The certificate that was last installed in full, kept while a later one cannot be.</summary>
/// <param name="Certificate">The certificate.</param>
/// <param name="Node">The machine whose step fails, or null for cluster scope.</param>
internal sealed record InstalledCertificate(CertificateFacts Certificate, string? Node = null);
