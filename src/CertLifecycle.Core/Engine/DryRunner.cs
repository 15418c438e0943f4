using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Rehearses a renewal at its staging CA, in a scratch folder. Of the store it writes only the hooks' audit.
/// </summary>
internal sealed class DryRunner(
    RenewalFiles files,
    Records records,
    ApplicationDefinitions application,
    DefinitionBinder binder,
    NameSplitter planner,
    RunScopes scopes,
    DeliverySteps steps,
    HookCalls calls,
    TimeProvider time,
    ILogger<DryRunner> logger
)
{
    public async Task<RenewalResult?> RunAsync(string id, RenewOptions options, CancellationToken cancellationToken)
    {
        using var scope = scopes.Open(id, options, cancellationToken);
        var folder = Path.Combine(Path.GetTempPath(), $"certlifecycle-dry-run-{Guid.NewGuid():N}");
        List<RenewalError> errors = [];
        try
        {
            if (
                (application.Find(id)?.Definition ?? (await files.ReadAsync(id, cancellationToken))?.Definition)
                is not { } definition
            )
            {
                return null;
            }

            var renewal = binder.Bind(definition, binder.NewScope());
            var issuer = renewal.Issuer.Instance.ForDryRun()
                ?? throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"The dry run is refused: no staging CA is known for {renewal.Issuer.Label}. For ACME, set StagingDirectory."
                );
            var state = (
                await records.ReadAsync(RenewalStates.KeyFor(id), StoredJson.Default.RenewalState, cancellationToken)
            ).Value
                ?? new([]);
            var (orders, sourceError) = await planner.PlanAsync(renewal, state, cancellationToken);
            errors.AddRange(new[] { application.Find(id)?.Error, sourceError }.OfType<RenewalError>());

            await scope.BeginScriptsAsync(renewal);
            foreach (var order in orders)
            {
                var isFirst = !state.Orders.Exists(known => known.Name == order.Name && known.Certificate is not null);
                if (
                    await TryAsync(
                        () => IssueAsync(renewal, issuer, order, scope),
                        delivery: null,
                        errors,
                        cancellationToken
                    ) is
                    { } certificate
                )
                {
                    await DeliverAsync(
                        renewal,
                        order,
                        certificate,
                        isFirst ? DeployEvent.Created : DeployEvent.Renewed,
                        folder,
                        scope,
                        errors,
                        cancellationToken
                    );
                }
            }
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            errors.Add(exception.ToError(ErrorKind.Store));
        }
        finally
        {
            await scope.EndScriptsAsync(errors.Count == 0 && !cancellationToken.IsCancellationRequested);
            Remove(folder);
        }

        return scope.Finish(
            new RenewalResult
            {
                Id = id,
                Outcome = errors.Count == 0 ? RenewalOutcome.DryRunPassed : RenewalOutcome.Failed,
                Errors = errors,
            }
        );
    }

    private static async Task<T?> TryAsync<T>(
        Func<Task<T>> step,
        BoundStep? delivery,
        List<RenewalError> errors,
        CancellationToken cancellationToken
    )
        where T : class
    {
        try
        {
            return await step();
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            errors.Add(
                delivery is null
                    ? exception.ToError(ErrorKind.Unavailable)
                    : new RenewalError(ErrorKind.Delivery, $"{delivery.Label} failed: {delivery.Describe(exception)}")
            );
            return null;
        }
    }

    private async Task<IssuedCertificate> IssueAsync(
        BoundRenewal renewal,
        ICertificateIssuer issuer,
        WantedLineage order,
        RunScope scope
    )
    {
        var names = order.Request.ToNameSet();
        using var key = CertificateKey.For(order.Request, order.SuppliedKey);
        var context = new IssueContext(renewal.Id, names, (_, options, _) =>
            Task.FromResult<ReadOnlyMemory<byte>>(key.CreateSigningRequest(names, options!))
        )
        {
            Reason = RenewalReason.Forced,
            KeyType = order.Request.Csr is null ? order.Request.KeyType ?? KeyType.P256 : null,
            Validators = NamePatterns.Apply(renewal.Validators),
            OnStage = stage => scope.Report(stage),
        };
        var result = await scope.RunStepAsync(
            RenewalStage.Ordering,
            renewal.Issuer,
            order.Name,
            token => issuer.IssueAsync(context, token),
            answer => answer.Error
        );
        return result.Chain is { } chain
            ? CertificateCheck.Accept(chain, key, names, time.GetUtcNow())
            : throw new CertLifecycleException(
                result.Error
                    ?? new RenewalError(
                        ErrorKind.Unavailable,
                        "The staging CA has not issued the certificate yet, and a dry run cannot come back for it."
                    )
            );
    }

    private async Task DeliverAsync(
        BoundRenewal renewal,
        WantedLineage order,
        IssuedCertificate certificate,
        DeployEvent deployEvent,
        string folder,
        RunScope scope,
        List<RenewalError> errors,
        CancellationToken cancellationToken
    )
    {
        List<SinkOutput> outputs = [];
        var acme = renewal.Issuer.Instance.ForDryRun() as IAcmeIssuer;
        var (all, _) = await steps.ListAsync(renewal, order.Request.MainName, isDryRun: true, cancellationToken);
        foreach (var step in all.Where(step => step.RunsOn(deployEvent)).Select(step => step.Bound))
        {
            if (!step.RunsInDryRun)
            {
                logger.LeftOutOfDryRun(renewal.Id, step.Label);
                continue;
            }

            var context = new DeliveryContext
            {
                RenewalId = renewal.Id,
                FriendlyName = renewal.FriendlyName,
                MainName = order.Request.MainName,
                OrderName = order.Name,
                Event = deployEvent,
                Certificate = certificate,
                Outputs = [.. outputs],
                DryRunFolder = folder,
                AcmeDirectory = acme?.Directory,
                AccountEmail = acme?.AccountEmail,
            };
            outputs.AddRange(
                await TryAsync(() => calls.CallAsync(scope, step, context), step, errors, cancellationToken) ?? []
            );
        }
    }

    private void Remove(string folder)
    {
        try
        {
            if (Directory.Exists(folder))
                Directory.Delete(folder, recursive: true);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            logger.ChoreFailed($"Removing {folder}", exception.Message);
        }
    }
}
