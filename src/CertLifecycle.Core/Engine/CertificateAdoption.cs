using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

internal sealed class CertificateAdoption(
    CacheStage cache,
    Withdrawals withdrawals,
    SecretCipher cipher,
    ILoggerFactory loggers
)
{
    private readonly ILogger logger = loggers.CreateLogger(LogCategories.Adoption);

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

    private static IssueRequest AsRequest(IssuedCertificate certificate, IssueRequest wanted, bool keyTypeIsChosen)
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

    public static List<string> NamesOf(IssuedCertificate certificate)
    {
        var commonName = Identifier.TryParse(certificate.CommonName ?? "", out var name, out _) ? name : null;
        var names =
            certificate.Names.Count > 0 ? certificate.Names
            : commonName is null ? []
            : [commonName];
        return [.. names.Distinct().OrderBy(other => other != commonName).Select(other => other.Value)];
    }
}
