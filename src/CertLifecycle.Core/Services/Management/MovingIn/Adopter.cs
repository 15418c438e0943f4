using CertLifecycle.Engine;
using CertLifecycle.Planning;

namespace CertLifecycle.Services;

/// <summary>Gives a renewal a certificate that was issued elsewhere. Each method returns the renewal's id.</summary>
internal sealed class Adopter(
    AdoptionCheck check,
    RenewalCreator creator,
    RenewalSessions sessions,
    RenewalRuns runs,
    CertificateAdoption adoption,
    RunRecorder recorder,
    RenewalChanges changes
)
{
    /// <summary>With <paramref name="toReplace"/> the certificate is due at once, and is not delivered.</summary>
    public async Task<string> CreateAsync(
        RenewalDefinition definition,
        ExistingCertificate existing,
        bool toReplace,
        CancellationToken cancellationToken
    )
    {
        // It is checked before the file exists, and then not cancelled: a renewal without its certificate would order
        // one.
        definition = await check.CompleteAndCheckAsync(definition, existing, toReplace, cancellationToken);
        return await creator.CreateAsync(
            definition,
            session => AdoptAsync(session, existing, toReplace, CancellationToken.None),
            cancellationToken
        );
    }

    public async Task<string> AdoptIntoAsync(
        string id,
        ExistingCertificate existing,
        CancellationToken cancellationToken
    )
    {
        await using (var session = await sessions.OpenAsync(id, cancellationToken))
            await AdoptAsync(session, existing, toReplace: false, cancellationToken);

        changes.Notify(id);
        return id;
    }

    private async Task AdoptAsync(
        RenewalSession session,
        ExistingCertificate existing,
        bool toReplace,
        CancellationToken cancellationToken
    )
    {
        using var scope = runs.OpenScope(session.Id, new RenewOptions(), cancellationToken);
        var run = await runs.RequireAsync(session, scope, new ObserveOptions(), cancellationToken);
        check.Check(
            run.Renewal,
            run.GetSnapshot().Lineages.SelectMany(lineage => lineage.Request.Names),
            existing,
            toReplace
        );

        var names = CertificateAdoption.NamesOf(existing.Certificate);
        var lineages = await runs.OpenLineagesAsync(run, IsServedByIt, cancellationToken);
        foreach (var lineage in lineages)
            await adoption.AdoptAsync(lineage, existing, toReplace, cancellationToken);
        await recorder.RecordAsync(run, lineages);

        bool IsServedByIt(LineageSnapshot lineage) =>
            toReplace || lineage.Request.Holder is not null || lineage.Request.Names.Intersect(names).Any();
    }
}
