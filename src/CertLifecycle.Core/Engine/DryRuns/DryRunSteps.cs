using CertLifecycle.Binding;

namespace CertLifecycle.Engine;

/// <summary>One dry run: its scope, its scratch folder, and what has failed so far.</summary>
internal sealed record DryRun(RunScope Scope, string Folder)
{
    public List<RenewalError> Errors { get; } = [];
}

/// <summary>One lineage to rehearse, with the event that a real run would have.</summary>
internal sealed record DryRunLineage(
    BoundRenewal Renewal,
    ICertificateIssuer StagingIssuer,
    WantedLineage Wanted,
    DeployEvent Event
);

/// <summary>Gets a staging certificate, and runs the sinks and hooks that are safe with one.</summary>
internal sealed class DryRunSteps(
    DeliverySteps deliverySteps,
    DeliveryInvoker invoker,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.DryRun);

    public async Task RunAsync(DryRun run, DryRunLineage lineage, CancellationToken cancellationToken)
    {
        IssuedCertificate certificate;
        try
        {
            certificate = await IssueAsync(run.Scope, lineage);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            run.Errors.Add(exception.ToError(ErrorKind.Unavailable));
            return;
        }

        await DeliverAsync(run, lineage, certificate, cancellationToken);
    }

    public void RemoveFolder(DryRun run)
    {
        try
        {
            if (Directory.Exists(run.Folder))
                Directory.Delete(run.Folder, recursive: true);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            _logger.ChoreFailed($"Removing {run.Folder}", exception.Message);
        }
    }

    private static DeliveryContext CreateContext(
        DryRun run,
        DryRunLineage lineage,
        IssuedCertificate certificate,
        List<SinkOutput> outputs
    )
    {
        var acme = lineage.StagingIssuer as IAcmeIssuer;
        return new DeliveryContext
        {
            RenewalId = lineage.Renewal.Id,
            FriendlyName = lineage.Renewal.FriendlyName,
            MainName = lineage.Wanted.Request.MainName,
            OrderName = lineage.Wanted.Name,
            Event = lineage.Event,
            Certificate = certificate,
            Outputs = [.. outputs],
            DryRunFolder = run.Folder,
            AcmeDirectory = acme?.Directory,
            AccountEmail = acme?.AccountEmail,
        };
    }

    private async Task<IssuedCertificate> IssueAsync(RunScope scope, DryRunLineage lineage)
    {
        var (renewal, issuer, wanted, _) = lineage;
        var names = wanted.Request.ToNameSet();
        using var key = CertificateKey.For(wanted.Request, wanted.SuppliedKey);
        var context = new IssueContext(renewal.Id, names, SignWithoutStoringAsync)
        {
            Reason = RenewalReason.Forced,
            KeyType = wanted.Request.Csr is null ? wanted.Request.KeyType ?? KeyType.P256 : null,
            Validators = NamePatterns.Apply(renewal.Validators),
            OnStage = scope.Report,
        };

        var result = await scope.RunStepAsync(
            RenewalStage.Ordering,
            renewal.Issuer,
            wanted.Name,
            token => issuer.IssueAsync(context, token),
            failureOf: answer => answer.Error
        );
        if (result.Error is { } error)
            throw new CertLifecycleException(error);
        if (result.Chain is not { } chain)
        {
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                "The staging CA has not issued the certificate yet, and a dry run cannot come back for it."
            );
        }

        return CertificateCheck.Accept(chain, key, names, time.GetUtcNow());

        Task<ReadOnlyMemory<byte>> SignWithoutStoringAsync(
            string ticket,
            SigningRequestOptions? options,
            CancellationToken token
        ) => Task.FromResult<ReadOnlyMemory<byte>>(key.CreateSigningRequest(names, options!));
    }

    private async Task DeliverAsync(
        DryRun run,
        DryRunLineage lineage,
        IssuedCertificate certificate,
        CancellationToken cancellationToken
    )
    {
        var (steps, _) = await deliverySteps.ListAsync(
            lineage.Renewal,
            lineage.Wanted.Request.MainName,
            isDryRun: true,
            cancellationToken
        );
        List<SinkOutput> outputs = [];
        foreach (var step in steps.Where(step => step.RunsOn(lineage.Event)).Select(step => step.Bound))
        {
            if (!step.RunsInDryRun)
            {
                _logger.LeftOutOfDryRun(lineage.Renewal.Id, step.Label);
                continue;
            }

            try
            {
                outputs.AddRange(
                    await invoker.InvokeAsync(run.Scope, step, CreateContext(run, lineage, certificate, outputs))
                );
            }
            catch (Exception exception) when (exception.IsFailure(cancellationToken))
            {
                run.Errors.Add(DeliveryInvoker.DescribeFailure(step, exception));
            }
        }
    }
}
