using CertLifecycle.Definitions;
using CertLifecycle.Engine;
using CertLifecycle.Storage;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Management;

internal sealed class Revoker(
    Inspector inspector,
    Leases leases,
    RunFactory runs,
    DefinitionBinder binder,
    DeliveryStage deliveries,
    Reconciler reconciler,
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
            await using var lease = await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken);
            var view = await inspector.InspectAsync(id, cancellationToken) ?? throw RenewalCatalog.NotFound(id);
            var orders = await runs.OpenAsync(view, view.Orders, cancellationToken);
            if (orders.All(run => run.Stored is null))
                throw new CertLifecycleException(ErrorKind.Configuration, $"The renewal '{id}' has no stored certificate to revoke.");

            foreach (var run in orders)
            {
                if (run.Stored is { } stored)
                    await RevokeAsync(run, stored, options, cancellationToken);
            }

            return await reconciler.FinishAsync(view, orders);
        }
        finally
        {
            changes.Notify(id);
        }
    }

    private async Task RevokeAsync(OrderRun run, StoredCertificate stored, RevokeOptions options, CancellationToken cancellationToken)
    {
        try
        {
            var issuer = binder.BindStep<ICertificateIssuer>(stored.Record.GetIssuerStep(), "issuer");
            await issuer.Instance.RevokeAsync(stored.Certificate, options, cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            var error = exception.ToError(ErrorKind.Unavailable);
            run.Errors.Add(error with { Message = $"Certificate {stored.Certificate.SerialNumber} was not revoked. {error.Message}" });
            logger.RunFailed(run.Id, run.Errors[^1].Message, exception.IfUnexpected());
            return;
        }

        await run.MarkRevokedAsync(time.GetUtcNow());
        logger.Revoked(run.Id, stored.Certificate.SerialNumber, options.Reason);
        await deliveries.RunAsync(run, cancellationToken);
    }
}
