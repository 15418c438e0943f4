using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Keeps the certificates that come with an import, and gives each to its lineage once the definition can run.
/// </summary>
internal sealed class ImportedCertificateAssigner(
    RenewalRuns runs,
    CertificateAdoption adoption,
    OutputObserver outputs,
    SecretCipher cipher,
    EngineEnvironment environment,
    TimeProvider time
)
{
    public async Task KeepAsync(RenewalSession session, ImportedRenewal renewal, CancellationToken cancellationToken)
    {
        await session.SetAsideDamagedStateAsync(cancellationToken);
        var schedule = renewal.Definition.Schedule?.Over(environment.Options.Schedule) ?? environment.Options.Schedule;
        List<ImportedCertificateRecord> records = [];
        foreach (var imported in renewal.Certificates)
            records.Add(await ToRecordAsync(imported, schedule, cancellationToken));

        await session.CommitAsync(state => state.BeginImport(session.Id, records));
    }

    /// <param name="run">The renewal.</param>
    /// <param name="areInstalled">Its sinks and hooks are still those that the other client has carried out.</param>
    /// <param name="cancellationToken">Stops the work, which the next run then repeats.</param>
    public async Task AssignAsync(RenewalRun run, bool areInstalled, CancellationToken cancellationToken)
    {
        if (run.Session.State.Imported is not { } records || run.GetSnapshot().Lineages.Count == 0)
            return;

        List<Candidate> candidates = [];
        foreach (var record in records)
            candidates.Add(new Candidate(record, await OpenAsync(record, cancellationToken)));

        Dictionary<LineageRun, Transition> transitions = [];
        foreach (var lineage in await runs.OpenLineagesAsync(run, _ => true, cancellationToken))
        {
            if (ChooseFor(lineage.Snapshot, candidates) is { } candidate)
                transitions[lineage] = await AssignAsync(lineage, candidate, areInstalled, cancellationToken);
        }

        await run.CommitAsync(state =>
            transitions.Aggregate(state, (changed, one) => changed.Change(one.Key.Name, one.Value)).EndImport()
        );
    }

    /// <summary>The one that covers the most names and lasts longest, unless the lineage's own lasts as long.</summary>
    private static Candidate? ChooseFor(LineageSnapshot lineage, List<Candidate> candidates)
    {
        var best = candidates
            .Where(candidate => candidate.IsFor(lineage))
            .OrderByDescending(candidate => candidate.CountNamesOf(lineage))
            .ThenByDescending(candidate => candidate.Record.NotAfter)
            .FirstOrDefault();
        var hasBetterOne = lineage.State.Certificate?.NotAfter >= (best?.Record.NotAfter ?? DateTimeOffset.MinValue);
        return hasBetterOne ? null : best;
    }

    private async Task<ImportedCertificateRecord> ToRecordAsync(
        ImportedCertificate imported,
        RenewalSchedule schedule,
        CancellationToken cancellationToken
    )
    {
        var lineage = Identifier.Normalize(imported.OrderName);
        if (imported.Certificate is not { } certificate || certificate.NotBefore >= certificate.NotAfter)
        {
            return new ImportedCertificateRecord(
                imported.DueAt ?? time.GetUtcNow(),
                lineage,
                imported.Thumbprint,
                imported.NotAfter
            );
        }

        var facts = CertificateFacts.Of(certificate, new IssueRequest([], ""), jitter: 0);
        var dueAt = DueRule.BySchedule(facts, window: null, schedule).At;
        return new ImportedCertificateRecord(dueAt, lineage, certificate.Thumbprint, certificate.NotAfter)
        {
            FullChain = certificate.ExportFullChainPem(),
            Key = certificate.HasPrivateKey ? await cipher.EncryptAsync(certificate.Pkcs8Key, cancellationToken) : null,
        };
    }

    private async Task<IssuedCertificate?> OpenAsync(
        ImportedCertificateRecord record,
        CancellationToken cancellationToken
    )
    {
        if (record.FullChain is null)
            return null;

        var key = record.Key is null ? null : await cipher.TryDecryptAsync(record.Key, cancellationToken);
        return CertificateRecords.TryParse(record.FullChain, key);
    }

    private async Task<Transition> AssignAsync(
        LineageRun lineage,
        Candidate candidate,
        bool areInstalled,
        CancellationToken cancellationToken
    )
    {
        // Without the certificate, or without a key that the steps need, only its dates are of use.
        var needsKey = lineage.Renewal.KeyExporter is not null;
        if (candidate.Certificate is not { } certificate || (needsKey && !certificate.HasPrivateKey))
        {
            var request = lineage.Snapshot.Request;
            return state => state.Inherit(candidate.Record, request);
        }

        var change = new StagedChange(lineage);
        change.Add(
            await adoption.StoreAsync(lineage, certificate, toReplace: false, keyTypeIsChosen: false, cancellationToken)
        );
        if (!areInstalled)
            return change.Transition;

        foreach (var delivery in new DeliveryPlan(change.Snapshot, time.GetUtcNow()).All)
        {
            var done = delivery.NewRecord(
                certificate.NotBefore,
                await outputs.GetStampAsync(lineage.Id, delivery, cancellationToken)
            ) with
            {
                Outputs = [],
            };
            change.Add(state => state.RecordDelivery(done));
        }

        return change.Transition;
    }

    /// <summary>What an import has brought, with the certificate itself if that came too.</summary>
    private sealed record Candidate(ImportedCertificateRecord Record, IssuedCertificate? Certificate)
    {
        public bool IsFor(LineageSnapshot lineage) =>
            Certificate is null ? Record.OrderName == lineage.Name : CountNamesOf(lineage) > 0;

        public int CountNamesOf(LineageSnapshot lineage) =>
            Certificate?.Names.Select(name => name.Value).Intersect(lineage.Request.Names).Count() ?? 0;
    }
}
