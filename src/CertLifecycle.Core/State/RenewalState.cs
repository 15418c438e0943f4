using System.Text.Json;
using System.Text.Json.Serialization;

namespace CertLifecycle.State;

/// <summary>
/// What has been achieved for one renewal. If it is lost, it is rebuilt from the certificate records.
/// </summary>
internal sealed record RenewalState(List<LineageState> Orders) : EngineRecord
{
    /// <summary>The renewal's id as its file spells it.</summary>
    public string? Id { get; set; }

    /// <summary>What an import has brought, until the definition can say which order each is for.</summary>
    public List<ImportedCertificateRecord>? Imported { get; set; }

    /// <summary>Has every sink and hook run again, unless the key for that is gone.</summary>
    public void RepeatDeliveries()
    {
        foreach (var order in Orders.Where(order => order.Certificate is { KeyDiscarded: false }))
        {
            order.Deliveries = order.Deliveries.ConvertAll(record =>
                record with
                {
                    Again = record.Again || record.Event != DeployEvent.Revoked,
                }
            );
        }
    }

    /// <summary>Lets the requests that were declined be made again.</summary>
    public void ForgetDeclines()
    {
        foreach (var order in Orders.Where(order => order.Failure?.Error.Kind == ErrorKind.Declined))
            order.Failure = null;
    }

    public override bool IsSound() =>
        (Id is null || RecordKey.IsValidName(Id))
        && Orders.TrueForAll(order => order?.IsSound() == true)
        && Imported?.Contains(null!) != true;
}

/// <summary>One line of certificates.</summary>
internal sealed class LineageState
{
    /// <summary>Tells apart the orders of a renewal that is split. Null when it is not.</summary>
    public string? Name { get; set; }

    /// <summary>
    /// The source no longer gives its names. It is kept until its certificate expires, in case they return.
    /// </summary>
    public bool Dropped { get; set; }

    public CertificateFacts? Certificate { get; set; }

    /// <summary>The stamp that the certificate's record had when it was last opened.</summary>
    public string? Verified { get; set; }

    public CertificateFacts? Previous { get; set; }

    /// <summary>While there is no certificate: another client's, which is in use but was not to be had.</summary>
    public ImportedCertificateRecord? Inherited { get; set; }

    public PendingIssuance? Pending { get; set; }

    /// <summary>The issuance failures since the last success.</summary>
    public Failure? Failure { get; set; }

    /// <summary>
    /// A hash of the settings that failed. Once they change, the back-off no longer holds. After a decline it covers
    /// the request alone.
    /// </summary>
    public string? FailedSettings { get; set; }

    public CaWindow? Window { get; set; }

    /// <summary>When to ask the CA about the certificate next. Null is at once.</summary>
    public DateTimeOffset? AskCaAt { get; set; }

    public List<DeliveryRecord> Deliveries { get; set; } = [];

    /// <summary>
    /// Files that are ours although no delivery has them: those of earlier settings, and of an adopted certificate.
    /// </summary>
    public List<SinkOutput>? FormerOutputs { get; set; }

    public bool IsSound() =>
        Certificate?.IsSound() != false
        && Previous?.IsSound() != false
        && Pending?.IsSound() != false
        && FormerOutputs?.Contains(null!) != true
        && Deliveries.TrueForAll(delivery =>
            delivery is not null && delivery.Outputs.All(output => output is not null)
        );
}

/// <summary>
/// What was asked of a CA. Two requests that match would give interchangeable certificates. With no key type, the
/// issuer chooses.
/// </summary>
internal sealed record IssueRequest(
    IReadOnlyList<string> Names,
    string Issuer,
    KeyType? KeyType = null,
    string? CommonName = null
)
{
    /// <summary>The renewal's id, in a request with no names: such a certificate serves no other renewal.</summary>
    public string? Holder { get; init; }

    [JsonIgnore]
    public string MainName => Holder ?? Names[0];

    /// <summary>The signing request that the user supplied, in base64.</summary>
    public string? Csr { get; init; }

    /// <summary>A hash of the public key in <see cref="Csr"/>.</summary>
    public string? CsrKey { get; init; }

    /// <summary>The identity of the provider that holds the key, if one does.</summary>
    public string? KeyProvider { get; init; }

    public bool HasNamesOf(IssueRequest other) =>
        CommonName == other.CommonName
        && Holder == other.Holder
        && (Names.SequenceEqual(other.Names) || Names.ToHashSet().SetEquals(other.Names));

    public bool Matches(IssueRequest other) =>
        KeyType == other.KeyType
        && Issuer == other.Issuer
        && CsrKey == other.CsrKey
        && KeyProvider == other.KeyProvider
        && HasNamesOf(other);

    /// <summary>Equal for requests that match.</summary>
    public string GetHash() =>
        Hashes.Short(
            $"{KeyType} {Issuer} {CsrKey}{KeyProvider} {CommonName}{Holder} {string.Join(' ', Names.Order(StringComparer.Ordinal))}"
        );

    public NameSet ToNameSet() =>
        new([.. Names.Select(Identifier.Parse)])
        {
            CommonName = CommonName is null ? null : Identifier.Parse(CommonName),
        };

    public bool IsSound() => (Names.Count > 0 || Holder is not null) && Names.All(name => !string.IsNullOrEmpty(name));
}

/// <summary>
/// All that deciding needs to know of a certificate, so that a check parses no X.509 and opens no key.
/// </summary>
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
/// <param name="Reason">Why it was ordered.</param>
/// <param name="KeyDiscarded">Its key was removed from the store on purpose, once delivered.</param>
/// <param name="KeyCompromised">It was revoked for that reason.</param>
internal sealed record CertificateFacts(
    string Thumbprint,
    string SerialNumber,
    DateTimeOffset NotBefore,
    DateTimeOffset NotAfter,
    DateTimeOffset ObtainedAt,
    double Draw,
    DeployEvent Event,
    IssueRequest Request,
    DateTimeOffset? RevokedAt = null,
    bool Unusable = false,
    RenewalReason Reason = RenewalReason.NoCertificate,
    bool KeyDiscarded = false,
    bool KeyCompromised = false
)
{
    /// <summary>Its authority key identifier, by which the CA is asked about it.</summary>
    public byte[]? AuthorityKeyId { get; init; }

    /// <summary>The key's name at its provider.</summary>
    public string? KeyName { get; init; }

    /// <summary>It was issued elsewhere, so <see cref="Request"/> is only what it stands in for.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool IsForeign { get; init; }

    /// <summary>It was given for renewal: it is due, and is not delivered.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool ToReplace { get; init; }

    public bool IsGoodAt(DateTimeOffset now) => RevokedAt is null && !Unusable && NotAfter > now;

    public bool IsSound() => Draw is >= 0 and <= 1 && NotBefore < NotAfter && Request.IsSound();
}

/// <summary>
/// A request that may be with the CA, and the encrypted key that goes with it, unless the user or a provider holds
/// that.
/// </summary>
internal sealed record PendingIssuance(
    IssueRequest Request,
    string Ticket,
    RenewalReason Reason,
    string? Key = null,
    DateTimeOffset? CheckAt = null,
    string? KeyName = null
)
{
    public DateTimeOffset? Since { get; init; }

    /// <summary>Its key must not be used. It stays only to be withdrawn.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool IsGivenUp { get; init; }

    /// <summary>What the CA calls it.</summary>
    public string? Reference { get; init; }

    /// <summary>
    /// Set if a person reviews it: the issuer step, which can withdraw it whatever the definition says by then.
    /// </summary>
    public JsonElement? Reviewer { get; init; }

    public bool IsSound() => Request.IsSound() && (Reviewer is not { } step || Step.IsSound(step));
}

/// <summary>Why a step waits. With <c>IsPacing</c> nothing went wrong: we are keeping under the CA's limits.
/// <c>Charged</c> is how many of the <c>Count</c> failures a CA holds against us.</summary>
internal sealed record Failure(
    int Count,
    DateTimeOffset At,
    DateTimeOffset RetryAt,
    RenewalError Error,
    bool IsPacing = false,
    int Charged = 0
)
{
    /// <summary>A later attempt is pending. Only the counts still matter, in case that one fails too.</summary>
    public bool IsPast { get; init; }
}

/// <summary>The CA's renewal window, and when it first showed that one.</summary>
internal sealed record CaWindow(
    DateTimeOffset Start,
    DateTimeOffset End,
    DateTimeOffset SeenAt,
    string? ExplanationUrl = null
)
{
    /// <summary>
    /// A window that was over when it first showed is how a CA says that a certificate is, or will be, revoked.
    /// </summary>
    public bool IsAlarm() => End <= SeenAt;
}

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
/// What it depends on beside its key: a sink's passwords from variables and files, a shared hook's settings.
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
);
