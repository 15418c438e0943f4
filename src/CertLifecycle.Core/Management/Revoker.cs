namespace CertLifecycle.Management;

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
    TimeProvider time,
    ILogger<Revoker> logger)
{
    public async Task<RenewalResult> RevokeAsync(string id, RevokeOptions options, CancellationToken cancellationToken)
    {
        if (!Enum.IsDefined(options.Reason))
            throw new ArgumentOutOfRangeException(nameof(options), "The reason is not a RevocationReason.");

        try
        {
            using var scope = scopes.Open(id, new RenewOptions(), cancellationToken);
            await using var lease = await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken);
            var view = await inspector.InspectAsync(id, window: null, withDropped: true, cancellationToken) ?? throw RenewalCatalog.NotFound(id);
            var orders = await runs.OpenAsync(view, view.Orders, scope, cancellationToken);
            if (orders.All(run => run.Stored is null))
                throw new CertLifecycleException(ErrorKind.Configuration, $"The renewal '{id}' has no stored certificate to revoke.");

            // Paused first: after a crash, a revoked certificate that is not paused would be replaced.
            var pause = options.Reason == RevocationReason.CessationOfOperation && !view.File.Paused;
            if (pause)
                await editor.SetPausedAsync(id, true, cancellationToken);
            foreach (var run in orders)
            {
                if (run.Stored is { } stored)
                    await RevokeAsync(run, stored, options, cancellationToken);
            }

            var revoked = orders.Exists(run => run.Outcome == RenewalOutcome.Revoked);
            if (pause && !revoked)
                await editor.SetPausedAsync(id, false, cancellationToken);
            var (result, _) = await recorder.RecordAsync(view, orders);
            return scope.Finish(pause && revoked ? result with { NextRunAt = null } : result);
        }
        finally
        {
            changes.Notify(id);
        }
    }

    private async Task RevokeAsync(OrderRun run, StoredCertificate stored, RevokeOptions options, CancellationToken cancellationToken)
    {
        // Today's settings know where files have moved, and those of the issuance know the account that ordered.
        var failure = await TryAsync(() => binder.FindIssuer(run.Renewal, stored.Record));
        if (failure is not null && await TryAsync(() => binder.BindStep<ICertificateIssuer>(stored.Record.GetIssuerStep(), "issuer")) is not null)
        {
            var error = failure.ToError(ErrorKind.Unavailable);
            run.Errors.Add(error with { Message = $"Certificate {stored.Certificate.SerialNumber} was not revoked. {error.Message}" });
            logger.RunFailed(run.Id, run.Errors[^1].Message, failure.IfUnexpected());
            return;
        }

        await run.MarkRevokedAsync(time.GetUtcNow(), options.Reason == RevocationReason.KeyCompromise);
        logger.Revoked(run.Id, stored.Certificate.SerialNumber, options.Reason);
        await deliveries.RunAsync(run, cancellationToken);

        async Task<Exception?> TryAsync(Func<BoundStep<ICertificateIssuer>> bind)
        {
            try
            {
                await bind().Instance.RevokeAsync(stored.Certificate, options, cancellationToken);
                return null;
            }
            catch (Exception exception) when (exception.IsFailure(cancellationToken))
            {
                return exception;
            }
        }
    }
}
