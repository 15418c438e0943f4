using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>One order while its renewal's lease is held: what the stages work on, and what they have done.</summary>
internal sealed class OrderRun(
    RenewalView view,
    OrderView order,
    RunScope scope,
    Records records,
    CertificateRecords certificates
)
{
    public string Id => view.Id;

    public BoundRenewal Renewal => view.Renewal;

    public OrderView Order => order;

    public LineageState State => order.State;

    public RenewalState RenewalState => view.State;

    public RunScope Scope => scope;

    /// <summary>The current certificate with its key.</summary>
    public StoredCertificate? Stored { get; private set; }

    /// <summary>What was done, failures aside. Null if nothing was.</summary>
    public RenewalOutcome? Outcome { get; set; }

    public RenewalReason? Reason { get; set; }

    public List<RenewalError> Errors { get; } = [];

    /// <summary>
    /// The attempts that came before the run's last one, such as a CA that failed before a fallback worked.
    /// </summary>
    public List<HistoryEntry> Earlier { get; } = [];

    private RecordKey CertificateKey => CertificateRecords.KeyFor(Id, State.Name);

    /// <summary>Not cancellable: a step that has taken effect is always recorded.</summary>
    public async Task SaveAsync() =>
        view.StateVersion = await records.WriteAsync(
            RenewalStates.KeyFor(Id),
            view.State,
            StoredJson.Default.RenewalState,
            view.StateVersion,
            CancellationToken.None
        );

    /// <summary>
    /// Opens the certificate record and makes the state agree with it. The record is written first, so after a crash,
    /// or the loss of the state, it is the one that knows. Returns true if the state had another certificate.
    /// </summary>
    public async Task<bool> LoadAsync(CancellationToken cancellationToken)
    {
        Stored = await certificates.ReadOrSetAsideAsync(CertificateKey, cancellationToken);
        var known = State.Certificate;
        var verified = State.Verified;
        if ((Stored?.Record.Facts ?? (known is null ? null : known with { Unusable = true })) is not { } facts)
            return false;

        await AdoptAsync(facts);
        var isNews = facts.Thumbprint != known?.Thumbprint || facts.Unusable != known.Unusable;
        if (isNews || verified != State.Verified)
            await SaveAsync();
        return isNews;
    }

    /// <summary>Stores a certificate and makes it the current one. The state follows with the next save.</summary>
    public async Task StoreAsync(CertificateRecord record, IssuedCertificate certificate)
    {
        Stored = await certificates.WriteAsync(CertificateKey, record, certificate, Stored);
        await AdoptAsync(record.Facts);
    }

    public DeliveryContext CreateContext(
        CertificateFacts facts,
        DeployEvent deployEvent,
        IReadOnlyList<SinkOutput> outputs
    )
    {
        var previous = Stored?.OpenPrevious(State.Previous);
        var isCurrent = Stored?.Certificate.Thumbprint == facts.Thumbprint;
        var acme = (
            Renewal.Issuers.FirstOrDefault(issuer => issuer.Instance.Identity == facts.Request.Issuer)?.Instance
            as IAcmeIssuer
        );
        return new DeliveryContext
        {
            RenewalId = Id,
            FriendlyName = Renewal.FriendlyName,
            MainName = facts.Request.MainName,
            OrderName = State.Name,
            Event = deployEvent,
            IsAdopted = facts.IsForeign,
            Certificate =
                isCurrent ? Stored!.Certificate
                : previous?.Thumbprint == facts.Thumbprint ? previous
                : throw new CertLifecycleException(
                    ErrorKind.Store,
                    $"Certificate {facts.SerialNumber} is no longer in the store."
                ),
            PreviousCertificate = isCurrent ? previous : null,
            Outputs = outputs,
            AcmeDirectory = acme?.Directory,
            AccountEmail = acme?.AccountEmail,
        };
    }

    public async Task MarkRevokedAsync(DateTimeOffset at, bool keyCompromised)
    {
        var (record, _, certificate) = Stored ?? throw new InvalidOperationException("There is no certificate.");
        var facts = record.Facts with
        {
            RevokedAt = record.Facts.RevokedAt ?? at,
            KeyCompromised = record.Facts.KeyCompromised || keyCompromised,
        };

        // An open order may have the same key, and the replacement needs a new one.
        if (record.Facts.RevokedAt is null && (Renewal.Definition.ReuseKey == true || facts.Request.Csr is not null))
        {
            State.Pending = State.Pending is { Reviewer: not null } reviewed
                ? reviewed with
                {
                    IsGivenUp = true,
                }
                : null;
            await SaveAsync();
        }

        // A revocation is urgent, whatever an earlier attempt was told to wait for. The CA's own limits still hold, and
        // so does a decline.
        if (record.Facts.RevokedAt is null && State.Failure?.Error.Kind != ErrorKind.Declined)
            State.Failure = null;
        await StoreAsync(record with { Facts = facts }, certificate);
        await SaveAsync();
        Outcome = RenewalOutcome.Revoked;
        Reason = RenewalReason.Revoked;
    }

    /// <summary>
    /// Holds the request back until the user asks. A forced one that was not due says nothing about the renewal that
    /// will be.
    /// </summary>
    public RenewalError Decline(RenewalError error, DateTimeOffset now)
    {
        if (order.GetDue(now).At > now)
        {
            State.Failure = null;
            return error;
        }

        error = error with { Message = $"{error.Message} It is not asked for again until you force the renewal." };
        State.Failure = new Failure(1, now, now, error);
        State.FailedSettings = order.Request.GetHash();
        return error;
    }

    public async Task DiscardKeyAsync()
    {
        var (record, _, certificate) = Stored ?? throw new InvalidOperationException("There is no certificate.");
        await StoreAsync(
            record with
            {
                Key = null,
                Facts = record.Facts with { KeyDiscarded = true },
            },
            new IssuedCertificate(certificate.FullChain, null)
        );
        await SaveAsync();
    }

    private async Task AdoptAsync(CertificateFacts facts)
    {
        if (facts.Thumbprint != State.Certificate?.Thumbprint)
        {
            State.Previous = State.Certificate;
            State.Inherited = null;
            State.Pending = null;
            State.Failure = null;
            State.FailedSettings = null;
            State.Window = null;
            State.AskCaAt = null;
        }

        State.Certificate = facts;
        State.Verified = await certificates.ToStampAsync(Stored?.Version, CancellationToken.None);
        order.NeedsVerifying = false;
    }
}
