using CertLifecycle.Binding;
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
        var isHeld = false;
        foreach (var id in await files.ListAsync(cancellationToken))
        {
            if (!await HoldsAsync(id, certificate, cancellationToken))
                continue;

            await revoker.RevokeAsync(id, revocation, cancellationToken);
            isHeld = true;
        }

        if (isHeld)
            return;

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

    private async Task<bool> HoldsAsync(string id, IssuedCertificate certificate, CancellationToken cancellationToken)
    {
        if (RenewalIds.Check(id) is not null || await states.FindAsync(id, cancellationToken) is not { } state)
            return false;

        return state.Lineages.Any(lineage =>
            lineage.Certificate is { Unusable: false } facts && facts.Thumbprint == certificate.Thumbprint
        );
    }
}
