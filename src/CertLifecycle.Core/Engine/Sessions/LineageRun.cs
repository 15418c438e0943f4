using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>One lineage during a run: what the executors work on.</summary>
internal sealed class LineageRun(RenewalRun run, string? name)
{
    public string Id => run.Id;

    public string? Name => name;

    public BoundRenewal Renewal => run.Renewal;

    public RunScope Scope => run.Scope;

    public LineageSnapshot Snapshot => run.GetSnapshot(name);

    public LineageState State => Snapshot.State;

    /// <summary>The committed state of all the renewal's lineages.</summary>
    public RenewalState RenewalState => run.Session.State;

    /// <summary>The current certificate with its key, as its record has it.</summary>
    public StoredCertificate? Stored { get; private set; }

    public LineageReport Report { get; } = new();

    /// <inheritdoc cref="RunScripts.BeginAsync" />
    public Task BeginScriptsAsync() => Scope.Scripts.BeginAsync(Renewal, isFailing: State.Failure is not null);

    /// <summary>A sink's outputs are as its record is about to say.</summary>
    public void NoteIntact(DeliveryKey sink) =>
        run.Update(name, lineage =>
            lineage with
            {
                Outputs = [.. lineage.Outputs.Where(output => output.Key != sink)],
            }
        );

    public Transition Recognize(ObservedOutput output)
    {
        NoteIntact(output.Key);
        return state => state.RecognizeOutputs(output.Key, output.Contents!.Outputs);
    }

    /// <summary>A transition that changes nothing is not written.</summary>
    public async Task CommitAsync(Transition transition)
    {
        var before = State;
        var after = transition(before);
        if (!ReferenceEquals(after, before))
            await run.CommitAsync(state => state.Change(name, _ => after));
    }

    /// <summary>
    /// Opens the certificate's record, and returns the transition that makes the state agree with it.
    /// </summary>
    public async Task<Transition> VerifyAsync(CancellationToken cancellationToken)
    {
        Stored = await run.Session.OpenCertificateAsync(name, cancellationToken);
        run.Update(name, lineage => lineage with { NeedsVerifying = false });

        var known = State.Certificate;
        var lost = known is null ? null : known with { Unusable = true };
        if ((Stored?.Record.Facts ?? lost) is not { } actual)
            return Transitions.None;

        var stamp = await run.Session.GetStampAsync(Stored);
        var agrees = State.Verified == stamp && known?.IsSameAs(actual) == true;
        return agrees ? Transitions.None : state => state.Accept(actual, stamp);
    }

    /// <summary>Writes a certificate's record, and returns the transition that makes it the current one.</summary>
    public async Task<Transition> StoreAsync(CertificateRecord record, IssuedCertificate certificate)
    {
        var stamp = await WriteRecordAsync(record, certificate);
        return state => state.Accept(record.Facts, stamp);
    }

    /// <summary>Notes in the record that the certificate is revoked, and returns the transition for that.</summary>
    public async Task<Transition> StoreRevocationAsync(DateTimeOffset at, RevocationReason reason)
    {
        var (record, _, certificate) = RequireStored();
        var facts = record.Facts;

        await GiveUpRequestWithKeyOfAsync(facts);

        var revoked = facts with
        {
            RevokedAt = facts.RevokedAt ?? at,
            KeyCompromised = facts.KeyCompromised || reason == RevocationReason.KeyCompromise,
            HasCeased = reason == RevocationReason.CessationOfOperation,
        };
        var stamp = await WriteRecordAsync(record with { Facts = revoked }, certificate);
        return state => state.Revoke(revoked, stamp);
    }

    /// <summary>Notes in the record that the key must be replaced although the certificate is not revoked.</summary>
    public async Task<Transition> StoreCompromiseAsync()
    {
        var (record, _, certificate) = RequireStored();
        await GiveUpRequestWithKeyOfAsync(record.Facts);
        var compromised = record.Facts with { KeyCompromised = true };
        var stamp = await WriteRecordAsync(record with { Facts = compromised }, certificate);
        return state => state.Revoke(compromised, stamp);
    }

    /// <summary>Removes the key from the record, and returns the transition for that.</summary>
    public Task<Transition> DiscardKeyAsync()
    {
        var (record, _, certificate) = RequireStored();
        var withoutKey = record with { Key = null, Facts = record.Facts with { KeyDiscarded = true } };
        return StoreAsync(withoutKey, new IssuedCertificate(certificate.FullChain, pkcs8Key: null));
    }

    // An open request may have the same key, and the replacement needs a new one.
    private async Task GiveUpRequestWithKeyOfAsync(CertificateFacts facts)
    {
        var maySharePendingKey = Snapshot.ReusesKey || facts.Request.Csr is not null;
        if (facts is { RevokedAt: null, KeyCompromised: false } && maySharePendingKey)
            await CommitAsync(state => state.GiveUpRequest());
    }

    private StoredCertificate RequireStored() =>
        Stored ?? throw new InvalidOperationException("There is no certificate.");

    private async Task<string> WriteRecordAsync(CertificateRecord record, IssuedCertificate certificate)
    {
        Stored = await run.Session.StoreCertificateAsync(name, record, certificate, replaced: Stored);
        return await run.Session.GetStampAsync(Stored);
    }
}
