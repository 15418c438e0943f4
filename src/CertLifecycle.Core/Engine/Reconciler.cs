using CertLifecycle.Planning;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Does the next missing steps of one renewal. First issuance, renewal, a forced run, a retry and recovery after a
/// crash are all this one path. It throws only when cancelled.
/// </summary>
internal sealed class Reconciler(
    Inspector inspector,
    Leases leases,
    Orphans orphans,
    RunScopes scopes,
    RunFactory runs,
    AdviceStage advice,
    IssuerChain issuers,
    DeliveryStage deliveries,
    RunRecorder recorder,
    RenewalFiles files,
    Notices notices,
    Inheritance inheritance,
    TimeProvider time,
    ILogger<Reconciler> logger
)
{
    /// <summary>
    /// Waits for the lease if another run holds it. Null if the renewal is gone or, where the options say so, left to
    /// another process.
    /// </summary>
    public async Task<RenewalResult?> RunAsync(
        string id,
        RenewOptions options,
        DailyWindow? window,
        CancellationToken cancellationToken
    )
    {
        using var scope = scopes.Open(id, options, cancellationToken);
        RenewalResult result;
        RenewalSummary snapshot;
        try
        {
            await using var lease = await leases.AcquireAsync(
                Leases.ForRenewal(id),
                !options.YieldsToOthers,
                cancellationToken
            );
            if (lease is null)
                return null;

            // Read again: whoever held the lease before may have done the work.
            var view = await inspector.InspectAsync(id, window, cancellationToken);
            if (view is not null && await orphans.TryAdoptAsync(view, cancellationToken))
                view = await inspector.InspectAsync(id, window, cancellationToken);
            if (view is { State.Imported: not null })
            {
                await inheritance.TakeAsync(view, scope, areInstalled: false, cancellationToken);
                view = await inspector.InspectAsync(id, window, cancellationToken);
            }
            if (view is null)
                return null;
            if (view.HasPlainSecrets)
                await EncryptSecretsAsync(view, cancellationToken);

            var now = time.GetUtcNow();
            var orders = await runs.OpenAsync(
                view,
                view.Orders.Where(order =>
                    options.Force || (options.AsksForNews && order.AwaitsReview) || order.GetNextRun(now) <= now
                ),
                scope,
                cancellationToken
            );
            await RunOrdersAsync(orders, scope, cancellationToken);
            (result, snapshot) = await recorder.RecordAsync(view, orders);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            (result, snapshot) = recorder.ObserveFailure(id, exception);
        }

        await notices.SendAsync(snapshot, cancellationToken);
        return scope.Finish(result);
    }

    private async Task RunOrdersAsync(List<OrderRun> orders, RunScope scope, CancellationToken cancellationToken)
    {
        var finished = false;
        try
        {
            foreach (
                var run in orders
                    .OrderBy(run => run.State.Certificate?.NotAfter ?? DateTimeOffset.MaxValue)
                    .TakeWhile(_ => !scope.IsOver)
            )
            {
                await RunOrderAsync(run, cancellationToken);
            }
            finished = true;
        }
        finally
        {
            await scope.EndScriptsAsync(finished && orders.TrueForAll(run => run.Errors.Count == 0));
        }
    }

    private async Task RunOrderAsync(OrderRun run, CancellationToken cancellationToken)
    {
        var force = run.Scope.Options.Force && run.Order.IsActive;

        // A key that is to be used again must first be cleared of a revocation that has not been noticed yet.
        if (!force && !IsIssueDue(run))
        {
            await advice.RunAsync(run, cancellationToken);
        }
        else if (
            run.Renewal.Definition.ReuseKey == true
            && run.Stored is { Record.Facts.RevokedAt: null } stored
            && run.Order.Pending is null
        )
        {
            await advice.IsWithdrawnAsync(run, stored, cancellationToken);
        }

        // The hooks hear of a revocation while that certificate is still the current one.
        if (run.State.Certificate?.RevokedAt is not null)
            await deliveries.RunAsync(run, cancellationToken);
        if ((force || IsIssueDue(run)) && !run.Scope.IsOver)
            await issuers.RunAsync(run, cancellationToken);
        if (force)
            DeliveryStage.SkipBackoff(run, time.GetUtcNow());

        await deliveries.RunAsync(run, cancellationToken);
        if (run.Order.ShouldDiscardKey(time.GetUtcNow()))
            await run.DiscardKeyAsync();
        await advice.RunAsync(run, cancellationToken);
    }

    private bool IsIssueDue(OrderRun run)
    {
        var now = time.GetUtcNow();
        return run.Order.GetIssueTime(now) <= now
            || (
                run.Scope.Options.AsksForNews
                && run.Order.AwaitsReview
                && run.Order.GetWait(now)?.Error.Kind != ErrorKind.RateLimited
            );
    }

    /// <summary>
    /// Encrypts the literal secrets that somebody typed into the file. If it changed meanwhile, the next run does.
    /// </summary>
    private async Task EncryptSecretsAsync(RenewalView view, CancellationToken cancellationToken)
    {
        view.HasPlainSecrets = false;
        try
        {
            var encrypted = await view.Renewal.MapAsync(step => step.EncryptAsync(cancellationToken));
            encrypted = encrypted with { Issuer = view.File.Definition.Issuer is null ? null : encrypted.Issuer };
            await files.TryWriteAsync(
                view.Id,
                view.File,
                json => DefinitionJson.Write(encrypted, json),
                cancellationToken
            );
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            logger.ChoreFailed($"Encrypting the secrets in {view.File.Location}", exception.Describe());
        }
    }
}
