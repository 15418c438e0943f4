using System.Text.Json.Nodes;

namespace CertLifecycle.Management;

/// <summary>Makes a certificate that was issued elsewhere a renewal's current one.</summary>
internal sealed class Adopter(
    RenewalEditor editor,
    DefinitionBinder binder,
    OrderPlanner planner,
    Inspector inspector,
    Leases leases,
    RunScopes scopes,
    RunFactory runs,
    CacheStage cache,
    Withdrawals withdrawals,
    RunRecorder recorder,
    RenewalChanges changes,
    SecretCipher cipher,
    TimeProvider time,
    ILogger<Adopter> logger
)
{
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

    private static List<string> NamesOf(IssuedCertificate certificate)
    {
        var commonName = Identifier.TryParse(certificate.CommonName ?? "", out var name, out _) ? name : null;
        var names =
            certificate.Names.Count > 0 ? certificate.Names
            : commonName is null ? []
            : [commonName];
        return [.. names.Distinct().OrderBy(other => other != commonName).Select(other => other.Value)];
    }

    // A common name alone makes no alternative name, where the issuer does not insist on one.
    private Step? SourceFor(IssuedCertificate certificate, Step? issuer) =>
        certificate.Names.Count == 0
        && issuer is not null
        && !binder.BindStep<ICertificateIssuer>(issuer, "issuer").Instance.NeedsNames
            ? null
        : NamesOf(certificate) is [_, ..] names
            ? new Step(FixedNames.Type).With("names", new JsonArray([.. names.Select(name => (JsonNode)name)]))
        : throw Refuse(certificate, "It has no DNS name or IP address. Give the definition its names.");

    private static CertLifecycleException Refuse(IssuedCertificate certificate, string cause) =>
        new(ErrorKind.Configuration, $"Certificate {certificate.SerialNumber} cannot be taken over. {cause}");

    private static OrderRequest AsRequest(IssuedCertificate certificate, OrderRequest wanted, bool keyTypeIsChosen)
    {
        // Whatever the certificate satisfies is recorded as it is wanted, so that only a real difference causes an
        // order.
        var names = NamesOf(certificate);
        var request =
            names.Count == 0 || !wanted.Names.Except(names).Any()
                ? wanted
                : wanted with
                {
                    Names = names,
                    CommonName = null,
                };
        return wanted.Csr is not null
            ? request with
            {
                CsrKey = Hashes.Short(Convert.ToBase64String(certificate.PublicKey)),
            }
            : request with
            {
                KeyType = keyTypeIsChosen ? certificate.NearestKeyType : wanted.KeyType,
            };
    }

    private void Check(
        BoundRenewal renewal,
        IEnumerable<OrderRequest> wanted,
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
            && !wanted.SelectMany(request => request.Names).Intersect(NamesOf(certificate)).Any()
        )
        {
            throw Refuse(
                certificate,
                $"It is for {Text.Excerpt(string.Join(", ", NamesOf(certificate).DefaultIfEmpty("no host")))}, and the renewal has none of those names."
            );
        }
        if (!certificate.HasPrivateKey && renewal.Source?.Instance is not CsrSource && renewal.KeyExporter is { } step)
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
        var names = NamesOf(existing.Certificate);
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
                await StoreAsync(
                    run,
                    existing.Certificate,
                    toReplace,
                    run.Renewal.Definition.KeyType is not null,
                    cancellationToken
                );
            }
            else
            {
                logger.NotAdopted(id, existing.Certificate.SerialNumber, run.Stored!.Certificate.SerialNumber);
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

    /// <summary>
    /// With <paramref name="keyTypeIsChosen"/>, a certificate with another kind of key than the renewal's is due at
    /// once.
    /// </summary>
    public async Task StoreAsync(
        OrderRun run,
        IssuedCertificate certificate,
        bool toReplace,
        bool keyTypeIsChosen,
        CancellationToken cancellationToken
    )
    {
        var same = run.Stored?.Certificate.Thumbprint == certificate.Thumbprint ? run.Stored : null;
        if (same?.Certificate is { } known)
        {
            certificate = new IssuedCertificate(
                new[] { certificate, known }.MaxBy(one => one.FullChain.Count)!.FullChain,
                Array.Find([certificate, known], one => one.HasPrivateKey)?.Pkcs8Key
            );
            run.RenewalState.RepeatDeliveries();
        }

        if (same is null && run.State.Pending is { } pending)
            await withdrawals.AbandonAsync(run.Id, pending, run.Renewal, run.Stored?.Certificate, cancellationToken);
        if (certificate.FullChain.Count == 1 && certificate.Subject != certificate.Issuer && !toReplace)
            logger.AdoptedWithoutChain(run.Id, certificate.SerialNumber);
        var facts = new CertificateFacts(
            certificate.Thumbprint,
            certificate.SerialNumber,
            certificate.NotBefore,
            certificate.NotAfter,
            certificate.NotBefore,
            Random.Shared.NextDouble(),
            same?.Record.Facts.Event ?? (run.State.Certificate is null ? DeployEvent.Created : DeployEvent.Renewed),
            AsRequest(certificate, run.Order.Request, keyTypeIsChosen)
        )
        {
            AuthorityKeyId = certificate.AuthorityKeyIdentifier,
            IsForeign = true,
            ToReplace = toReplace,
        };
        var key = certificate.HasPrivateKey ? await cipher.EncryptAsync(certificate.Pkcs8Key, cancellationToken) : null;
        var record = new CertificateRecord(
            facts,
            certificate.ExportFullChainPem(),
            (await run.Renewal.Issuer.ToStoredAsync(cancellationToken)).Json,
            key,
            same?.Record.PreviousFullChain
        );
        await (same is null ? cache.ReplaceAsync(run, record, certificate) : run.StoreAsync(record, certificate));
        run.Outcome = RenewalOutcome.Adopted;
        logger.CertificateAdopted(run.Id, certificate.SerialNumber, certificate.NotAfter);
    }
}
