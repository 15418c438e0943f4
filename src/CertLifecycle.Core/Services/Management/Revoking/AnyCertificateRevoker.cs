using System.Runtime.ExceptionServices;
using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>
/// Revokes a certificate that the caller has. A renewal that has it too learns of that, or it would go on delivering
/// it.
/// </summary>
internal sealed class AnyCertificateRevoker(
    Revoker revoker,
    RenewalFiles files,
    RenewalStates states,
    CertificateRecords certificates,
    DefinitionBinder binder,
    CertificateCache cache,
    Watchdog watchdog,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Revocation);

    public async Task RevokeAsync(
        IssuedCertificate certificate,
        RevokeOptions options,
        Step? issuer,
        CancellationToken cancellationToken
    )
    {
        var revocation = new Revocation(options) { Certificate = certificate, Issuer = issuer };
        var holders = await FindHoldersAsync(certificate, options.Reason, cancellationToken);
        ExceptionDispatchInfo? failure = null;
        foreach (var (id, held) in holders)
        {
            try
            {
                var isGiven = held.Thumbprint == certificate.Thumbprint;
                await revoker.RevokeAsync(
                    id,
                    isGiven
                        ? revocation
                        : new Revocation(options with { SignWithCertificateKey = false }) { Certificate = held },
                    cancellationToken
                );
            }
            catch (CertLifecycleException exception)
            {
                // The other renewals must still hear that the key is compromised.
                failure ??= ExceptionDispatchInfo.Capture(exception);
            }
        }

        if (!holders.Exists(holder => holder.Certificate.Thumbprint == certificate.Thumbprint))
            await RevokeUnheldAsync(certificate, options, issuer, cancellationToken);

        failure?.Throw();
    }

    private async Task RevokeUnheldAsync(
        IssuedCertificate certificate,
        RevokeOptions options,
        Step? issuer,
        CancellationToken cancellationToken
    )
    {
        var bound = binder.BindStep<ICertificateIssuer>(issuer ?? new Step(IAcmeIssuer.StepType), "issuer");
        await watchdog.RunAsync(
            $"revoke {certificate.Thumbprint}",
            Revocation.TimeLimit,
            token => bound.Instance.RevokeAsync(certificate, options, token),
            cancellationToken
        );
        _logger.RevokedOther(certificate.SerialNumber, options.Reason);
        await cache.PruneAsync(certificate.Thumbprint, CancellationToken.None);
    }

    /// <summary>The renewals that have the certificate or, if its key is compromised, another with that key.</summary>
    private async Task<List<(string Id, IssuedCertificate Certificate)>> FindHoldersAsync(
        IssuedCertificate certificate,
        RevocationReason reason,
        CancellationToken cancellationToken
    )
    {
        List<(string, IssuedCertificate)> holders = [];
        foreach (var id in (await files.ListAsync(cancellationToken)).Where(id => RenewalIds.Check(id) is null))
        {
            var state = await states.FindAsync(id, cancellationToken) ?? RenewalState.Empty;
            foreach (var lineage in state.Lineages.Where(lineage => lineage.Certificate is { Unusable: false }))
            {
                if (lineage.Certificate!.Thumbprint == certificate.Thumbprint)
                {
                    holders.Add((id, certificate));
                }
                else if (
                    reason == RevocationReason.KeyCompromise
                    && await FindWithSameKeyAsync(id, lineage) is { } sibling
                )
                {
                    holders.Add((id, sibling));
                }
            }
        }

        return holders;

        async Task<IssuedCertificate?> FindWithSameKeyAsync(string id, LineageState lineage)
        {
            var (current, _) = await certificates.ReadChainsAsync(
                CertificateRecords.KeyFor(id, lineage.Name),
                cancellationToken
            );
            return current?.PublicKey.AsSpan().SequenceEqual(certificate.PublicKey) == true ? current : null;
        }
    }
}
