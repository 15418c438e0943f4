using CertLifecycle.Definitions;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>One order while its renewal's lease is held: what the stages work on, and what they have done.</summary>
internal sealed class OrderRun(RenewalView view, OrderView order, Records records, CertificateRecords certificates)
{
    public string Id => view.Id;

    public BoundRenewal Renewal => view.Renewal;

    public OrderView Order => order;

    public OrderState State => order.State;

    /// <summary>The current certificate with its key.</summary>
    public StoredCertificate? Stored { get; private set; }

    /// <summary>What was done, failures aside. Null if nothing was.</summary>
    public RenewalOutcome? Outcome { get; set; }

    public RenewalReason? Reason { get; set; }

    public List<RenewalError> Errors { get; } = [];

    private StoreKey CertificateKey => CertificateRecords.KeyFor(Id, State.Name);

    /// <summary>Not cancellable: a step that has taken effect is always recorded.</summary>
    public async Task SaveAsync() =>
        view.StateVersion = await records.WriteAsync(RenewalState.KeyFor(Id), view.State, StoredJson.Default.RenewalState, view.StateVersion, CancellationToken.None);

    /// <summary>
    /// Opens the certificate record and makes the state agree with it. The record is written first, so after a crash,
    /// or the loss of the state, it is the one that knows. Returns true if the state had to change.
    /// </summary>
    public async Task<bool> LoadAsync(CancellationToken cancellationToken)
    {
        Stored = await certificates.ReadOrSetAsideAsync(CertificateKey, cancellationToken);
        var known = State.Certificate;
        var facts = Stored?.Record.Facts ?? (known is null ? null : known with { Unusable = true });
        if (facts is null || (facts.Thumbprint == known?.Thumbprint && facts.RevokedAt == known.RevokedAt && facts.Unusable == known.Unusable))
            return false;

        Adopt(facts);
        await SaveAsync();
        return true;
    }

    /// <summary>Stores a certificate and makes it the current one. The state follows with the next save.</summary>
    public async Task StoreAsync(CertificateRecord record, IssuedCertificate certificate)
    {
        Stored = await certificates.WriteAsync(CertificateKey, record, certificate, Stored);
        Adopt(record.Facts);
    }

    public async Task MarkRevokedAsync(DateTimeOffset at)
    {
        var (record, _, certificate) = Stored ?? throw new InvalidOperationException("There is no certificate.");
        await StoreAsync(record with { Facts = record.Facts with { RevokedAt = record.Facts.RevokedAt ?? at } }, certificate);
        await SaveAsync();
        Outcome = RenewalOutcome.Revoked;
        Reason = RenewalReason.Revoked;
    }

    private void Adopt(CertificateFacts facts)
    {
        if (facts.Thumbprint != State.Certificate?.Thumbprint)
        {
            State.Previous = State.Certificate;
            State.Pending = null;
            State.Failure = null;
            State.FailedSettings = null;
            State.Window = null;
            State.AskCaAt = null;
        }

        State.Certificate = facts;
    }
}
