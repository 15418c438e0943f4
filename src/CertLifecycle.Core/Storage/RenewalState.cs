namespace CertLifecycle.Storage;

/// <summary>What has been achieved for one renewal. If it is lost, it is rebuilt from the certificate records.</summary>
internal sealed record RenewalState(List<OrderState> Orders) : EngineRecord
{
    public static StoreKey KeyFor(string id) => new(Collections.State, id.ToLowerInvariant());

    public override bool IsSound() => Orders.TrueForAll(order => order?.IsSound() == true);
}

/// <summary>One line of certificates.</summary>
internal sealed class OrderState
{
    /// <summary>Tells apart the orders of a renewal that is split. Null when it is not.</summary>
    public string? Name { get; set; }

    public CertificateFacts? Certificate { get; set; }

    public CertificateFacts? Previous { get; set; }

    public PendingOrder? Pending { get; set; }

    /// <summary>The issuance failures since the last success.</summary>
    public Failure? Failure { get; set; }

    /// <summary>A hash of the settings that failed. Once they change, the back-off no longer holds.</summary>
    public string? FailedSettings { get; set; }

    public CaWindow? Window { get; set; }

    /// <summary>When to ask the CA about the certificate next. Null is at once.</summary>
    public DateTimeOffset? AskCaAt { get; set; }

    public List<DeliveryRecord> Deliveries { get; set; } = [];

    public bool IsSound() =>
        Certificate?.IsSound() != false && Previous?.IsSound() != false && Pending?.Request.IsSound() != false
        && Deliveries.TrueForAll(delivery => delivery is not null && delivery.Outputs.All(output => output is not null));
}

/// <summary>What was asked of a CA. Two requests that match would give interchangeable certificates.</summary>
internal sealed record OrderRequest(IReadOnlyList<string> Names, KeyType KeyType, string Issuer, string? CommonName = null)
{
    public bool HasNamesOf(OrderRequest other) => CommonName == other.CommonName && Names.ToHashSet().SetEquals(other.Names);

    public bool Matches(OrderRequest other) => KeyType == other.KeyType && Issuer == other.Issuer && HasNamesOf(other);

    public NameSet ToNameSet() =>
        new([.. Names.Select(Identifier.Parse)]) { CommonName = CommonName is null ? null : Identifier.Parse(CommonName) };

    public bool IsSound() => Names.Count > 0 && Names.All(name => !string.IsNullOrEmpty(name));
}

/// <summary>All that deciding needs to know of a certificate, so that a check parses no X.509 and opens no key.</summary>
/// <param name="Thumbprint">Identifies the certificate.</param>
/// <param name="SerialNumber">In hex.</param>
/// <param name="NotBefore">The start of validity.</param>
/// <param name="NotAfter">The end of validity.</param>
/// <param name="ObtainedAt">When it was stored, by our clock.</param>
/// <param name="Draw">A number from 0 to 1, drawn once, that places it within any window.</param>
/// <param name="Event">Whether it was the first of its line.</param>
/// <param name="Request">What was asked for.</param>
/// <param name="RevokedAt">When we revoked it, or learnt that it is revoked.</param>
/// <param name="Unusable">Its record or its key is lost, so it cannot be delivered again.</param>
internal sealed record CertificateFacts(
    string Thumbprint,
    string SerialNumber,
    DateTimeOffset NotBefore,
    DateTimeOffset NotAfter,
    DateTimeOffset ObtainedAt,
    double Draw,
    DeployEvent Event,
    OrderRequest Request,
    DateTimeOffset? RevokedAt = null,
    bool Unusable = false)
{
    public bool IsGoodAt(DateTimeOffset now) => RevokedAt is null && !Unusable && NotAfter > now;

    public bool IsSound() => Draw is >= 0 and <= 1 && NotBefore < NotAfter && Request.IsSound();
}

/// <summary>A request that may be with the CA, and the encrypted key that goes with it.</summary>
internal sealed record PendingOrder(OrderRequest Request, string Key, string Ticket, RenewalReason Reason, DateTimeOffset? CheckAt = null);

internal sealed record Failure(int Count, DateTimeOffset At, DateTimeOffset RetryAt, RenewalError Error);

/// <summary>The CA's renewal window, and when it first showed that one.</summary>
internal sealed record CaWindow(DateTimeOffset Start, DateTimeOffset End, DateTimeOffset SeenAt, string? ExplanationUrl = null);

/// <summary>The last attempt of one sink or hook.</summary>
/// <param name="Step">The fingerprint of its settings.</param>
/// <param name="Thumbprint">The certificate that it was for.</param>
/// <param name="Event">The event that it was for.</param>
/// <param name="At">When it ran.</param>
/// <param name="Outputs">What a sink wrote at its last success.</param>
/// <param name="Node">The machine, or null for cluster scope.</param>
/// <param name="Failure">Set if it failed.</param>
/// <param name="Again">It must run again although it succeeded.</param>
internal sealed record DeliveryRecord(
    string Step,
    string Thumbprint,
    DeployEvent Event,
    DateTimeOffset At,
    IReadOnlyList<SinkOutput> Outputs,
    string? Node = null,
    Failure? Failure = null,
    bool Again = false);
