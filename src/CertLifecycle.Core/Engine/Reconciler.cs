using CertLifecycle.Definitions;
using CertLifecycle.Hosting;
using CertLifecycle.Storage;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Engine;

/// <summary>What a look at a renewal found: the result if nothing is done, and how soon it would expire.</summary>
internal sealed record Checked(RenewalResult Result, bool HasWork, DateTimeOffset Urgency);

/// <summary>
/// Does the next missing steps of one renewal. First issuance, renewal, a forced run, a retry and recovery after a crash
/// are all this one path. It throws only when cancelled.
/// </summary>
internal sealed class Reconciler(
    Inspector inspector,
    Leases leases,
    RunFactory runs,
    AdviceStage advice,
    IssueStage issuance,
    DeliveryStage deliveries,
    RenewalFiles files,
    EngineEnvironment environment,
    RepeatFilter repeats,
    TimeProvider time,
    ILogger<Reconciler> logger)
{
    /// <summary>Looks without a lease, so that a run with nothing due only reads. Null if the renewal is gone.</summary>
    public async Task<Checked?> CheckAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            if (await inspector.InspectAsync(id, cancellationToken) is not { } view)
                return null;

            if (view.SourceError is { } error && repeats.IsNews($"source {id}", error.Message))
                logger.RunFailed(id, error.Message, null);
            var now = time.GetUtcNow();
            var result = view.ToResult(now);
            // A first certificate ranks behind those about to expire, which are serving traffic.
            return new Checked(result, result.NextRunAt <= now, view.NotAfter ?? now + TimeSpan.FromDays(1));
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return new Checked(Fail(id, exception), HasWork: false, DateTimeOffset.MaxValue);
        }
    }

    /// <summary>Waits for the lease if another run holds it. Null if the renewal is gone.</summary>
    public async Task<RenewalResult?> RunAsync(string id, RenewOptions options, CancellationToken cancellationToken)
    {
        try
        {
            await using var lease = await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken);
            // Read again: whoever held the lease before may have done the work.
            if (await inspector.InspectAsync(id, cancellationToken) is not { } view)
                return null;

            if (view.HasPlainSecrets)
                await EncryptSecretsAsync(view, cancellationToken);

            var now = time.GetUtcNow();
            var orders = await runs.OpenAsync(view, view.Orders.Where(order => options.Force || order.GetNextRun(now) <= now), cancellationToken);
            foreach (var run in orders)
                await RunOrderAsync(run, options, cancellationToken);
            return await FinishAsync(view, orders);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return Fail(id, exception);
        }
    }

    /// <summary>Enters what was done in the history, and sums it up.</summary>
    public async Task<RenewalResult> FinishAsync(RenewalView view, IReadOnlyList<OrderRun> orders)
    {
        var now = time.GetUtcNow();
        var entries = orders.Where(run => run.Outcome is not null || run.Errors.Count > 0)
            .Select(run => new HistoryEntry(now, run.Errors.Count > 0 ? RenewalOutcome.Failed : run.Outcome!.Value)
            {
                Reason = run.Reason,
                Node = environment.NodeName,
                Thumbprint = run.State.Certificate?.Thumbprint,
                NotAfter = run.State.Certificate?.NotAfter,
                Errors = run.Errors,
            })
            .ToList();
        var idle = view.ToResult(now);
        if (entries.Count == 0)
            return idle;

        try
        {
            await files.ChangeAsync(view.Id, json => RenewalFiles.AppendHistory(json, entries), CancellationToken.None);
        }
        catch (Exception exception)
        {
            // Somebody may be halfway through editing the file. The work itself is recorded in the state.
            logger.HistoryNotWritten(view.Id, exception.Describe());
        }

        var main = entries.Find(entry => entry.Outcome == RenewalOutcome.Failed) ?? entries.Find(entry => entry.Outcome == RenewalOutcome.Issued) ?? entries[0];
        return idle with { Outcome = main.Outcome, Reason = main.Reason, Errors = [.. entries.SelectMany(entry => entry.Errors).Union(idle.Errors)] };
    }

    private async Task RunOrderAsync(OrderRun run, RenewOptions options, CancellationToken cancellationToken)
    {
        var force = options.Force && run.Order.IsActive;
        if (!force && !IsIssueDue(run))
            await advice.RunAsync(run, cancellationToken);
        // The hooks hear of a revocation while that certificate is still the current one.
        if (run.State.Certificate?.RevokedAt is not null)
            await deliveries.RunAsync(run, cancellationToken);

        if (force || IsIssueDue(run))
            await issuance.RunAsync(run, cancellationToken);
        if (force)
            DeliveryStage.SkipBackoff(run, time.GetUtcNow());

        await deliveries.RunAsync(run, cancellationToken);
        await advice.RunAsync(run, cancellationToken);
    }

    private bool IsIssueDue(OrderRun run)
    {
        var now = time.GetUtcNow();
        return run.Order.GetIssueTime(now) <= now;
    }

    /// <summary>Encrypts the literal secrets that somebody typed into the file. If it changed meanwhile, the next run does.</summary>
    private async Task EncryptSecretsAsync(RenewalView view, CancellationToken cancellationToken)
    {
        var encrypted = await view.Renewal.MapAsync(step => step.EncryptAsync(cancellationToken));
        encrypted = encrypted with { Issuer = view.File.Definition.Issuer is null ? null : encrypted.Issuer };
        await files.TryWriteAsync(view.Id, view.File, json => DefinitionJson.Write(encrypted, json), cancellationToken);
        view.HasPlainSecrets = false;
    }

    // Not recorded in the store: either the store is what failed, or this process alone cannot run the definition,
    // and must not make one that can back off.
    private RenewalResult Fail(string id, Exception exception)
    {
        var error = exception.ToError(ErrorKind.Store);
        if (repeats.IsNews($"run {id}", error.Message))
            logger.RunFailed(Text.Excerpt(id), error.Message, exception.IfUnexpected());
        return new RenewalResult { Id = id, Outcome = RenewalOutcome.Failed, Errors = [error] };
    }
}
