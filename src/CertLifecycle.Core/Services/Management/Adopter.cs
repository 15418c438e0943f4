using System.Text.Json.Nodes;
using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Planning;
using CertLifecycle.Sources;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Makes a certificate that was issued elsewhere a renewal's current one.</summary>
internal sealed class Adopter(
    RenewalEditor editor,
    DefinitionBinder binder,
    NameSplitter planner,
    Inspector inspector,
    Leases leases,
    RunScopes scopes,
    RunFactory runs,
    CertificateAdoption adoption,
    RunRecorder recorder,
    RenewalChanges changes,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Adoption);

    /// <summary>
    /// With <paramref name="toReplace"/> the certificate is due at once, and is not delivered. Returns the id.
    /// </summary>
    public async Task<string> CreateAsync(
        RenewalDefinition definition,
        ExistingCertificate existing,
        bool toReplace,
        CancellationToken cancellationToken
    )
    {
        var certificate = existing.Certificate;
        definition = definition with
        {
            Source = definition.Source ?? SourceFor(certificate, definition.Issuer),
            KeyType = definition.KeyType ?? certificate.NearestKeyType,
        };

        // Checked before the file exists: a renewal that is left without its certificate would order one.
        var renewal = binder.BindNew(definition);
        var (wanted, error) = await planner.PlanAsync(renewal, new RenewalState([]), cancellationToken);
        Check(
            renewal,
            error is null ? wanted.Select(order => order.Request) : throw new CertLifecycleException(error),
            existing,
            toReplace
        );
        return await editor.CreateAsync(
            definition,
            id => TakeAsync(id, existing, toReplace, CancellationToken.None),
            cancellationToken
        );
    }

    public async Task<string> AdoptIntoAsync(
        string id,
        ExistingCertificate existing,
        CancellationToken cancellationToken
    )
    {
        await using (await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken))
            await TakeAsync(id, existing, toReplace: false, cancellationToken);
        changes.Notify(id);
        return id;
    }

    // A common name alone makes no alternative name, where the issuer does not insist on one.
    private Step? SourceFor(IssuedCertificate certificate, Step? issuer) =>
        certificate.Names.Count == 0
        && issuer is not null
        && !binder.BindStep<ICertificateIssuer>(issuer, "issuer").Instance.NeedsNames
            ? null
        : CertificateAdoption.NamesOf(certificate) is [_, ..] names
            ? new Step(FixedNames.Type).With("names", new JsonArray([.. names.Select(name => (JsonNode)name)]))
        : throw Refuse(certificate, "It has no DNS name or IP address. Give the definition its names.");

    private static CertLifecycleException Refuse(IssuedCertificate certificate, string cause) =>
        new(ErrorKind.Configuration, $"Certificate {certificate.SerialNumber} cannot be taken over. {cause}");

    private void Check(
        BoundRenewal renewal,
        IEnumerable<IssueRequest> wanted,
        ExistingCertificate existing,
        bool toReplace
    )
    {
        var certificate = existing.Certificate;
        if (
            existing.Files.Count > 100
            || existing.Files.Any(file => string.IsNullOrWhiteSpace(file) || file.Length > 4096 || file.Contains('\0'))
        )
        {
            throw Refuse(certificate, "Files must be at most 100 paths.");
        }
        if (certificate.NotBefore >= certificate.NotAfter)
            throw Refuse(certificate, "Its validity does not end after it starts.");
        if (toReplace)
            return;
        if (certificate.NotBefore > time.GetUtcNow().AddMinutes(5))
            throw Refuse(certificate, $"It is not valid before {certificate.NotBefore:u}. Adopt it then.");
        if (
            renewal.Source is not null
            && !wanted.SelectMany(request => request.Names).Intersect(CertificateAdoption.NamesOf(certificate)).Any()
        )
        {
            throw Refuse(
                certificate,
                $"It is for {Text.Excerpt(string.Join(", ", CertificateAdoption.NamesOf(certificate).DefaultIfEmpty("no host")))}, and the renewal has none of those names."
            );
        }
        if (
            !certificate.HasPrivateKey
            && renewal.Source?.Instance is not ISigningRequestSource
            && renewal.KeyExporter is { } step
        )
        {
            throw Refuse(
                certificate,
                $"It came without its key, which {step.Label} needs. Read it together with the key, or renew it instead."
            );
        }
    }

    // Under the renewal's lease.
    private async Task TakeAsync(
        string id,
        ExistingCertificate existing,
        bool toReplace,
        CancellationToken cancellationToken
    )
    {
        using var scope = scopes.Open(id, new RenewOptions(), cancellationToken);
        var view = await inspector.InspectAsync(id, window: null, cancellationToken)
            ?? throw RenewalCatalog.NotFound(id);
        Check(view.Renewal, view.Orders.Select(order => order.Request), existing, toReplace);
        var names = CertificateAdoption.NamesOf(existing.Certificate);
        var orders = await runs.OpenAsync(
            view,
            view.Orders.Where(order =>
                toReplace || order.Request.Holder is not null || order.Request.Names.Intersect(names).Any()
            ),
            scope,
            cancellationToken
        );
        foreach (var run in orders)
        {
            if (IsWorthTaking(run, existing.Certificate, toReplace))
            {
                await adoption.StoreAsync(
                    run,
                    existing.Certificate,
                    toReplace,
                    run.Renewal.Definition.KeyType is not null,
                    cancellationToken
                );
            }
            else
            {
                _logger.NotAdopted(id, existing.Certificate.SerialNumber, run.Stored!.Certificate.SerialNumber);
            }
            Ownership.Adopt(run.State, existing.Files);
            await run.SaveAsync();
        }

        await recorder.RecordAsync(view, orders);
    }

    // An application may hand over the same old file at every start, long after it has been renewed.
    private bool IsWorthTaking(OrderRun run, IssuedCertificate given, bool toReplace) =>
        run.Stored is not { Record.Facts: var facts } stored
        || (
            facts.Thumbprint == given.Thumbprint
                ? facts is { IsForeign: true, RevokedAt: null }
                    && (
                        facts.ToReplace != toReplace
                        || (given.HasPrivateKey && !stored.Certificate.HasPrivateKey)
                        || given.FullChain.Count > stored.Certificate.FullChain.Count
                    )
                : given.NotBefore > facts.NotBefore
                    || (facts.IsForeign && !facts.IsGoodAt(time.GetUtcNow()) && given.NotAfter > time.GetUtcNow())
        );
}
