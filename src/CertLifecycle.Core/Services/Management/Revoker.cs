using CertLifecycle.Acme;
using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Revokes a renewal's certificates at the CAs that issued them, and tells the hooks.</summary>
internal sealed class Revoker(
    Inspector inspector,
    Leases leases,
    RunScopes scopes,
    RunFactory runs,
    DefinitionBinder binder,
    DeliveryStage deliveries,
    RunRecorder recorder,
    RenewalEditor editor,
    RenewalChanges changes,
    RenewalFiles files,
    Records records,
    CertificateCache cache,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Revocation);

    public Task<RenewalResult> RevokeAsync(string id, RevokeOptions options, CancellationToken cancellationToken) =>
        RevokeAsync(id, options, given: null, issuer: null, cancellationToken);

    /// <summary>
    /// Revokes any certificate. A renewal that has it learns of that, or it would go on delivering it.
    /// </summary>
    public async Task RevokeAsync(
        IssuedCertificate certificate,
        RevokeOptions options,
        Step? issuer,
        CancellationToken cancellationToken
    )
    {
        Check(options);
        var isHeld = false;
        foreach (var id in (await files.ListAsync(cancellationToken)).Where(id => RenewalIds.Check(id) is null))
        {
            var state = (
                await records.ReadAsync(RenewalStates.KeyFor(id), StoredJson.Default.RenewalState, cancellationToken)
            ).Value;
            if (
                state?.Orders.Exists(order =>
                    order.Certificate is { Unusable: false } facts && facts.Thumbprint == certificate.Thumbprint
                ) != true
            )
            {
                continue;
            }
            await RevokeAsync(id, options, certificate, issuer, cancellationToken);
            isHeld = true;
        }

        if (isHeld)
            return;
        await binder
            .BindStep<ICertificateIssuer>(issuer ?? new Step(AcmeIssuer.Type), "issuer")
            .Instance.RevokeAsync(certificate, options, cancellationToken);
        _logger.RevokedOther(certificate.SerialNumber, options.Reason);
        await cache.PruneAsync(certificate.Thumbprint, CancellationToken.None);
    }

    private static void Check(RevokeOptions options)
    {
        if (!Enum.IsDefined(options.Reason))
            throw new ArgumentOutOfRangeException(nameof(options), "The reason is not a RevocationReason.");
    }

    private async Task<RenewalResult> RevokeAsync(
        string id,
        RevokeOptions options,
        IssuedCertificate? given,
        Step? issuer,
        CancellationToken cancellationToken
    )
    {
        Check(options);

        try
        {
            using var scope = scopes.Open(
                id,
                new RenewOptions { TriggeredBy = options.TriggeredBy },
                cancellationToken
            );
            await using var lease = await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken);
            var view = await inspector.InspectAsync(id, window: null, withDropped: true, cancellationToken)
                ?? throw RenewalCatalog.NotFound(id);
            var orders = await runs.OpenAsync(
                view,
                view.Orders.Where(order => given is null || order.State.Certificate?.Thumbprint == given.Thumbprint),
                scope,
                cancellationToken
            );
            if (orders.All(run => run.Stored is null))
            {
                throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"The renewal '{id}' has no stored certificate to revoke."
                );
            }

            // Paused first: after a crash, a revoked certificate that is not paused would be replaced.
            var pause =
                options.Reason == RevocationReason.CessationOfOperation
                && !view.File.Paused
                && view.Orders.All(order => order.State.Dropped || orders.Exists(run => run.Order == order));
            var boundIssuer = issuer is null ? null : binder.BindStep<ICertificateIssuer>(issuer, "issuer");
            if (pause)
                await editor.SetPausedAsync(id, true, cancellationToken);
            foreach (var run in orders)
            {
                if (run.Stored is { } stored)
                {
                    await RevokeAsync(
                        run,
                        stored,
                        given?.HasPrivateKey == true ? given : stored.Certificate,
                        boundIssuer,
                        options,
                        cancellationToken
                    );
                }
            }

            var revoked = orders.Exists(run => run.Outcome == RenewalOutcome.Revoked);
            if (pause && !revoked)
                await editor.SetPausedAsync(id, false, cancellationToken);
            var (result, _) = await recorder.RecordAsync(view, orders);
            result = scope.Finish(pause && revoked ? result with { NextRunAt = null } : result);
            return given is null || revoked ? result : throw new CertLifecycleException(result.Errors[0]);
        }
        finally
        {
            changes.Notify(id);
        }
    }

    private async Task RevokeAsync(
        OrderRun run,
        StoredCertificate stored,
        IssuedCertificate certificate,
        BoundStep<ICertificateIssuer>? issuer,
        RevokeOptions options,
        CancellationToken cancellationToken
    )
    {
        // Today's settings know where files have moved, and those of the issuance know the account that ordered.
        // A request that may have reached an operator is not sent twice.
        var isReviewed = false;
        var failure = await TryAsync(() => issuer ?? binder.FindIssuer(run.Renewal, stored.Record));
        if (
            failure is not null
            && (
                (isReviewed && failure.ToError(ErrorKind.Unavailable).Kind == ErrorKind.Unavailable)
                || await TryAsync(() => binder.BindStep<ICertificateIssuer>(stored.Record.GetIssuerStep(), "issuer"))
                    is not null
            )
        )
        {
            var error = failure.ToError(ErrorKind.Unavailable);
            run.Errors.Add(
                error with
                {
                    Message = $"Certificate {stored.Certificate.SerialNumber} was not revoked. {error.Message}",
                }
            );
            _logger.RunFailed(run.Id, run.Errors[^1].Message, failure.IfUnexpected());
            return;
        }

        await run.MarkRevokedAsync(time.GetUtcNow(), options.Reason == RevocationReason.KeyCompromise);
        _logger.Revoked(run.Id, stored.Certificate.SerialNumber, options.Reason);
        await deliveries.RunAsync(run, cancellationToken);

        async Task<Exception?> TryAsync(Func<BoundStep<ICertificateIssuer>> bind)
        {
            try
            {
                var instance = bind().Instance;
                isReviewed = instance is IReviewedIssuer;
                await instance.RevokeAsync(certificate, options, cancellationToken);
                return null;
            }
            catch (Exception exception) when (exception.IsFailure(cancellationToken))
            {
                return exception;
            }
        }
    }
}
