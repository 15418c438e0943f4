namespace CertLifecycle.State;

/// <summary>
/// One lineage: a line of certificates for the same names, each of which replaces the one before. The public API and
/// the stored JSON call it an order. It is immutable, and each of its methods is one way in which it can change.
/// </summary>
internal sealed record LineageState
{
    /// <summary>Tells apart the lineages of a renewal that is split. Null when it is not.</summary>
    public string? Name { get; init; }

    /// <summary>
    /// The source no longer gives its names. It is kept until its certificate expires, in case they return.
    /// </summary>
    public bool Dropped { get; init; }

    public CertificateFacts? Certificate { get; init; }

    /// <summary>The stamp that the certificate's record had when it was last opened.</summary>
    public string? Verified { get; init; }

    public CertificateFacts? Previous { get; init; }

    /// <summary>While there is no certificate: another client's, which is in use but could not be imported.</summary>
    public ImportedCertificateRecord? Inherited { get; init; }

    public PendingIssuance? Pending { get; init; }

    /// <summary>The issuance failures since the last success.</summary>
    public Failure? Failure { get; init; }

    /// <summary>
    /// A hash of the settings that failed. Once they change, the back-off no longer holds. After a decline it covers
    /// the request alone.
    /// </summary>
    public string? FailedSettings { get; init; }

    public CaWindow? Window { get; init; }

    /// <summary>When to ask the CA about the certificate next. Null is at once.</summary>
    public DateTimeOffset? AskCaAt { get; init; }

    // The serializer sets a missing member to null.
    public IReadOnlyList<DeliveryRecord> Deliveries
    {
        get;
        init => field = value ?? [];
    } = [];

    /// <summary>
    /// Outputs that are ours although no delivery has them: those of earlier settings, and of an adopted certificate.
    /// </summary>
    public IReadOnlyList<SinkOutput>? FormerOutputs { get; init; }

    /// <summary>What is still in use where a sink or hook keeps failing.</summary>
    public IReadOnlyList<InstalledCertificate>? StillInstalled { get; init; }

    /// <summary>The thumbprint of a certificate that was found in an output, and that its CA has revoked.</summary>
    public string? RevokedInOutput { get; init; }

    public LeftOutNames? LeftOut { get; init; }

    public Reversals? Reversals { get; init; }

    public DeliveryRecord? FindDelivery(DeliveryKey key) => Deliveries.FirstOrDefault(record => record.GetKey() == key);

    /// <summary>What hooks are told of the next certificate.</summary>
    public DeployEvent GetNextEvent() => Certificate is null ? DeployEvent.Created : DeployEvent.Renewed;

    /// <summary>
    /// Whether a key of a provider belongs to the request, or to the current or previous certificate.
    /// </summary>
    public bool UsesKey(string keyName) =>
        Pending?.KeyName == keyName || Certificate?.KeyName == keyName || Previous?.KeyName == keyName;

    /// <summary>Notes a request and its key. This is committed before the request leaves the machine.</summary>
    public LineageState BeginRequest(PendingIssuance request) => this with { Pending = request };

    /// <summary>The CA has the request. Earlier failures now count only in case this attempt fails too.</summary>
    public LineageState AwaitIssuer(PendingIssuance request, DateTimeOffset checkAt) =>
        this with
        {
            Pending = request with { CheckAt = checkAt },
            Failure = Failure is null ? null : Failure with { IsPast = true },
        };

    /// <summary>The request is over, and its key is not needed any more.</summary>
    public LineageState DropRequest() => this with { Pending = null };

    /// <summary>The request's key must not be used. One that a person reviews stays until it is withdrawn.</summary>
    public LineageState GiveUpRequest() =>
        Pending is { Reviewer: not null } ? this with { Pending = Pending with { IsGivenUp = true } } : DropRequest();

    /// <summary>Agrees with the certificate's record. A new certificate ends all that was about getting one.</summary>
    public LineageState Accept(CertificateFacts certificate, string recordStamp)
    {
        var accepted = this with { Certificate = certificate, Verified = recordStamp };
        if (certificate.Thumbprint == Certificate?.Thumbprint)
            return accepted;

        return accepted with
        {
            Previous = Certificate,
            LeftOut = certificate.Request.FirstWanted is null ? null : LeftOut,
            Inherited = null,
            Pending = null,
            Failure = null,
            FailedSettings = null,
            Window = null,
            AskCaAt = null,
        };
    }

    /// <summary>Replacing a revoked certificate is urgent, so the back-off ends. A decline still holds.</summary>
    public LineageState Revoke(CertificateFacts revoked, string recordStamp)
    {
        var isNews = Certificate?.RevokedAt is null;
        var accepted = Accept(revoked, recordStamp);
        return isNews && !WasDeclined() ? accepted.ClearFailure() : accepted;
    }

    public LineageState Fail(Failure failure, string settingsHash) =>
        this with
        {
            Failure = failure,
            FailedSettings = settingsHash,
        };

    public LineageState LeaveOut(LeftOutNames names) => this with { LeftOut = names };

    public LineageState RetryLeftOutNames() =>
        LeftOut is null ? this : this with { LeftOut = LeftOut with { RetryAt = DateTimeOffset.MinValue } };

    public LineageState CountReversal(Reversals reversals) => this with { Reversals = reversals };

    public LineageState ClearFailure() => this with { Failure = null };

    /// <summary>Lets a request that was declined be made again.</summary>
    public LineageState ForgetDecline() => WasDeclined() ? ClearFailure() : this;

    public LineageState RecordWindow(CaWindow? window) => this with { Window = window };

    public LineageState AskCaAgainAt(DateTimeOffset time) => this with { AskCaAt = time };

    /// <summary>Another client's certificate serves this request until it is due.</summary>
    public LineageState Inherit(ImportedCertificateRecord certificate, IssueRequest request) =>
        this with
        {
            Inherited = certificate with { FullChain = null, Key = null, Request = request.GetHash() },
        };

    public LineageState MarkWanted() => this with { Dropped = false };

    /// <summary>The source no longer gives its names, and a request under review has been withdrawn.</summary>
    public LineageState MarkDropped() =>
        this with
        {
            Dropped = true,
            Pending = Pending?.Reviewer is null ? Pending : null,
        };

    /// <summary>Replaces a step's last attempt. What that had written elsewhere stays known as ours.</summary>
    public LineageState RecordDelivery(DeliveryRecord record)
    {
        var key = record.GetKey();
        var former = OutputOwnership.Remember(FormerOutputs, FindDelivery(key)?.Outputs ?? []);
        return this with
        {
            Deliveries = [.. Deliveries.Where(other => other.GetKey() != key), record],
            FormerOutputs = OutputOwnership.Supersede(former, record.Outputs),
        };
    }

    /// <summary>A step has failed. What was installed before the first such failure stays in use.</summary>
    public LineageState KeepInstalled(CertificateFacts? certificate, string? node)
    {
        if (certificate is null || StillInstalled?.Any(installed => installed.Node == node) == true)
            return this;

        return this with
        {
            StillInstalled = [.. StillInstalled ?? [], new InstalledCertificate(certificate, node)],
        };
    }

    /// <summary>Every step that this machine needs has succeeded for the current certificate.</summary>
    public LineageState CompleteInstallation(string node) =>
        KeepInstalledWhere(installed => installed.Node is not null && installed.Node != node);

    /// <summary>A sink's outputs have other bytes than it wrote, and are as good.</summary>
    public LineageState RecognizeOutputs(DeliveryKey sink, IReadOnlyList<SinkOutput> outputs) =>
        ChangeDeliveries([sink], record => record with { Outputs = outputs });

    public LineageState RefuseFoundCertificate(string thumbprint) => this with { RevokedInOutput = thumbprint };

    /// <summary>Has these steps run again at once, whether they succeeded or failed.</summary>
    public LineageState RepeatDeliveries(IEnumerable<DeliveryKey> keys) =>
        ChangeDeliveries(keys, record => record with { Again = true });

    /// <summary>Has every sink and hook run again for the certificate, unless its key is gone.</summary>
    public LineageState RepeatDeliveries()
    {
        if (Certificate is not { KeyDiscarded: false })
            return this;

        var repeated = Deliveries.Select(record =>
            record.Event == DeployEvent.Revoked ? record : record with { Again = true }
        );
        return this with { Deliveries = [.. repeated] };
    }

    /// <summary>The hooks have moved or changed what these sinks wrote, so its absence is no damage.</summary>
    public LineageState StopWatching(IEnumerable<DeliveryKey> sinks) =>
        ChangeDeliveries(sinks, record => record with { Unwatched = true });

    public LineageState ForgetDeliveries(IReadOnlyCollection<DeliveryRecord> stale)
    {
        var forgotten = this with
        {
            Deliveries = [.. Deliveries.Where(record => !stale.Contains(record))],
            FormerOutputs = OutputOwnership.Remember(FormerOutputs, stale.SelectMany(record => record.Outputs)),
        };
        return forgotten.KeepInstalledWhere(installed =>
            forgotten.Deliveries.Any(record => record.Node == installed.Node)
        );
    }

    /// <summary>The sinks may replace these files, which an adopted certificate came from.</summary>
    public LineageState AdoptFiles(IEnumerable<string> fullPaths) =>
        this with
        {
            FormerOutputs = OutputOwnership.Remember(FormerOutputs, fullPaths.Select(OutputOwnership.Adopted)),
        };

    public bool IsSound() =>
        (Certificate?.IsSound() ?? Deliveries.Count == 0)
        && Previous?.IsSound() != false
        && Pending?.IsSound() != false
        && FormerOutputs?.Contains(null) != true
        && StillInstalled?.All(installed => installed?.Certificate.IsSound() == true) != false
        && Deliveries.All(record => record is not null && !record.Outputs.Contains(null));

    private bool WasDeclined() => Failure?.Error.Kind == ErrorKind.Declined;

    private LineageState KeepInstalledWhere(Func<InstalledCertificate, bool> isKept) =>
        this with
        {
            StillInstalled = StillInstalled?.Where(isKept).ToList() is [_, ..] kept ? kept : null,
        };

    private LineageState ChangeDeliveries(IEnumerable<DeliveryKey> keys, Func<DeliveryRecord, DeliveryRecord> change)
    {
        var state = this;
        foreach (var key in keys)
        {
            if (state.FindDelivery(key) is { } record)
                state = state.RecordDelivery(change(record));
        }

        return state;
    }
}
