using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Revokes one lineage's certificate at the CA that issued it, and tells the hooks.</summary>
internal sealed class LineageRevoker(
    DefinitionBinder binder,
    LineageReconciler reconciler,
    Watchdog watchdog,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Revocation);

    public async Task RevokeAsync(
        LineageRun run,
        Revocation revocation,
        BoundStep<ICertificateIssuer>? chosenIssuer,
        CancellationToken cancellationToken
    )
    {
        if (run.Stored is not { } stored)
            return;

        // That is noted first, so that the key is replaced whatever becomes of the call to the CA.
        var isCompromised = revocation.Options.Reason == RevocationReason.KeyCompromise;
        if (isCompromised)
            await run.CommitAsync(await run.StoreCompromiseAsync());

        var serial = stored.Certificate.SerialNumber;
        if (await RevokeAtCaAsync(run, stored, revocation, chosenIssuer, cancellationToken) is { } failure)
        {
            var cause = failure.ToError(ErrorKind.Unavailable);
            var consequence = isCompromised
                ? " Its key is replaced at the next run all the same, so keep a copy of the certificate if you mean to revoke it later."
                : "";
            var error = cause with { Message = $"Certificate {serial} was not revoked. {cause.Message}{consequence}" };
            run.Report.Errors.Add(error);
            _logger.RunFailed(run.Id, error.Message, failure.IfUnexpected());
            return;
        }

        var reason = revocation.Options.Reason;
        await run.CommitAsync(await run.StoreRevocationAsync(time.GetUtcNow(), reason));
        run.Report.Outcome = RenewalOutcome.Revoked;
        run.Report.Reason = RenewalReason.Revoked;
        _logger.Revoked(run.Id, serial, reason);
        await reconciler.DeliverAsync(run, cancellationToken);
    }

    /// <summary>
    /// Tries today's settings, which know where files have moved, and then those of the issuance, which know the
    /// account that ordered. Returns the first failure if both fail.
    /// </summary>
    private async Task<Exception?> RevokeAtCaAsync(
        LineageRun run,
        StoredCertificate stored,
        Revocation revocation,
        BoundStep<ICertificateIssuer>? chosenIssuer,
        CancellationToken cancellationToken
    )
    {
        var certificate =
            revocation.Certificate is { HasPrivateKey: true } withKey
            && withKey.Thumbprint == stored.Certificate.Thumbprint
                ? withKey
                : stored.Certificate;
        ICertificateIssuer? issuer = null;
        if (await TryAsync(() => chosenIssuer ?? binder.FindIssuer(run.Renewal, stored.Record)) is not { } failure)
            return null;

        // A request that may have reached an operator is not sent twice.
        if (issuer is IReviewedIssuer && failure.ToError(ErrorKind.Unavailable).Kind == ErrorKind.Unavailable)
            return failure;

        var secondFailure = await TryAsync(() =>
            binder.BindStep<ICertificateIssuer>(stored.Record.GetIssuerStep(), "issuer")
        );
        return secondFailure is null ? null : failure;

        async Task<Exception?> TryAsync(Func<BoundStep<ICertificateIssuer>> bindIssuer)
        {
            try
            {
                issuer = bindIssuer().Instance;
                await watchdog.RunAsync(
                    $"revoke {certificate.Thumbprint}",
                    Revocation.TimeLimit,
                    token => issuer.RevokeAsync(certificate, revocation.Options, token),
                    cancellationToken
                );
                return null;
            }
            catch (Exception exception) when (exception.IsFailure(cancellationToken))
            {
                return exception;
            }
        }
    }
}
