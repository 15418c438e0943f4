using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Makes a certificate that was issued elsewhere a lineage's current one.</summary>
internal sealed class CertificateAdoption(
    CertificateReplacer replacer,
    Withdrawals withdrawals,
    SecretCipher cipher,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Adoption);

    /// <summary>
    /// Its alternative names with the common name first, or the common name alone if it has no others.
    /// </summary>
    public static List<string> NamesOf(IssuedCertificate certificate)
    {
        var commonName = Identifier.TryParse(certificate.CommonName ?? "", out var parsed, out _) ? parsed : null;
        if (certificate.Names.Count == 0)
            return commonName is null ? [] : [commonName.Value];

        return
        [
            .. certificate.Names.Distinct().OrderByDescending(name => name == commonName).Select(name => name.Value),
        ];
    }

    /// <summary>
    /// Takes the certificate unless the lineage has a better one, and in either case the files that it came from.
    /// </summary>
    public async Task AdoptAsync(
        LineageRun run,
        ExistingCertificate existing,
        bool toReplace,
        CancellationToken cancellationToken
    )
    {
        Transition transition = Transitions.None;
        if (IsWorthTaking(existing.Certificate, run.Stored, toReplace))
        {
            var keyTypeIsChosen = run.Renewal.Definition.KeyType is not null;
            transition = await StoreAsync(run, existing.Certificate, toReplace, keyTypeIsChosen, cancellationToken);
        }
        else
        {
            _logger.NotAdopted(run.Id, existing.Certificate.SerialNumber, run.Stored!.Certificate.SerialNumber);
        }

        var files = existing.Files.Select(file => Path.GetFullPath(file)).ToList();
        await run.CommitAsync(transition.Then(state => state.AdoptFiles(files)));
    }

    /// <summary>Writes the certificate's record, and returns the transition that makes it the current one.</summary>
    /// <param name="run">The lineage.</param>
    /// <param name="certificate">The certificate, with its key if that is at hand.</param>
    /// <param name="toReplace">It is due at once, and is not delivered.</param>
    /// <param name="keyTypeIsChosen">If it has another kind of key than the renewal's, it is due at once.</param>
    /// <param name="cancellationToken">Stops the work before the record is written.</param>
    public async Task<Transition> StoreAsync(
        LineageRun run,
        IssuedCertificate certificate,
        bool toReplace,
        bool keyTypeIsChosen,
        CancellationToken cancellationToken
    )
    {
        var same = run.Stored?.Certificate.Thumbprint == certificate.Thumbprint ? run.Stored : null;
        if (same is not null)
            certificate = Merge(certificate, same.Certificate);
        else if (run.State.Pending is { } pending)
            await withdrawals.AbandonAsync(run.Id, pending, run.Renewal, run.Stored?.Certificate, cancellationToken);

        var lacksIssuers = certificate.FullChain.Count == 1 && certificate.Subject != certificate.Issuer;
        if (lacksIssuers && !toReplace)
            _logger.AdoptedWithoutChain(run.Id, certificate.SerialNumber);

        var request = GetRequestStoodInFor(certificate, run.Snapshot.Request, keyTypeIsChosen);
        var facts = CertificateFacts.Of(certificate, request, environment.NextJitter()) with
        {
            Event = same?.Record.Facts.Event ?? run.State.GetNextEvent(),
            IsForeign = true,
            ToReplace = toReplace,
        };
        var key = certificate.HasPrivateKey ? await cipher.EncryptAsync(certificate.Pkcs8Key, cancellationToken) : null;
        var issuerStep = await run.Renewal.Issuer.ToStoredAsync(cancellationToken);
        var record = new CertificateRecord(
            facts,
            certificate.ExportFullChainPem(),
            issuerStep.Json,
            key,
            same?.Record.PreviousFullChain
        );

        var transition = same is null
            ? await replacer.ReplaceAsync(run, record, certificate)
            : await CompleteAsync(run, record, certificate);
        run.Report.Outcome = RenewalOutcome.Adopted;
        _logger.CertificateAdopted(run.Id, certificate.SerialNumber, certificate.NotAfter);
        return transition;
    }

    // The same certificate has come again with its key or its chain, which the sinks have yet to write.
    private static async Task<Transition> CompleteAsync(
        LineageRun run,
        CertificateRecord record,
        IssuedCertificate certificate
    )
    {
        Transition repeat = state => state.RepeatDeliveries();
        return repeat.Then(await run.StoreAsync(record, certificate));
    }

    private static IssuedCertificate Merge(IssuedCertificate given, IssuedCertificate known)
    {
        var chain = known.FullChain.Count > given.FullChain.Count ? known.FullChain : given.FullChain;
        var withKey = given.HasPrivateKey ? given : known;
        return new IssuedCertificate(chain, withKey.HasPrivateKey ? withKey.Pkcs8Key : null);
    }

    // Whatever the certificate satisfies is recorded as it is wanted, so that only a real difference causes an order.
    private static IssueRequest GetRequestStoodInFor(
        IssuedCertificate certificate,
        IssueRequest wanted,
        bool keyTypeIsChosen
    )
    {
        var names = NamesOf(certificate);
        var lacksWantedName = names.Count > 0 && wanted.Names.Except(names).Any();
        var request = lacksWantedName ? wanted with { Names = names, CommonName = null } : wanted;
        if (wanted.Csr is not null)
            return request with { CsrKey = IssueRequest.HashPublicKey(certificate.PublicKey) };

        return keyTypeIsChosen ? request with { KeyType = certificate.NearestKeyType } : request;
    }

    // An application may hand over the same old file at every start, long after it has been renewed.
    private bool IsWorthTaking(IssuedCertificate given, StoredCertificate? stored, bool toReplace)
    {
        if (stored is null)
            return true;

        var current = stored.Record.Facts;
        if (current.Thumbprint != given.Thumbprint)
        {
            var now = time.GetUtcNow();
            var replacesDeadAdoption = current.IsForeign && !current.IsGoodAt(now) && given.NotAfter > now;
            return given.NotBefore > current.NotBefore || replacesDeadAdoption;
        }

        if (!current.IsForeign || current.RevokedAt is not null)
            return false;

        var bringsKey = given.HasPrivateKey && !stored.Certificate.HasPrivateKey;
        var bringsIssuers = given.FullChain.Count > stored.Certificate.FullChain.Count;
        return bringsKey || bringsIssuers || current.ToReplace != toReplace;
    }
}
