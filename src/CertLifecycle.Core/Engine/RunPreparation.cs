using CertLifecycle.Planning;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Before a run, gives a renewal the certificates that wait for it elsewhere, and encrypts its file's secrets.
/// </summary>
internal sealed class RunPreparation(
    RenewalRuns runs,
    Orphans orphans,
    ImportedCertificateAssigner imports,
    RenewalFiles files,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Reconciling);

    /// <summary>Returns null if the renewal is gone.</summary>
    public async Task<RenewalRun?> PrepareAsync(
        RenewalSession session,
        RunScope scope,
        Cadence? cadence,
        CancellationToken cancellationToken
    )
    {
        var run = await ObserveAsync();
        if (run is not null && await orphans.TryTakeOverAsync(run, cancellationToken))
            run = await ObserveAsync();

        if (run is not null && session.State.Imported is not null)
        {
            await imports.AssignAsync(run, areInstalled: false, cancellationToken);
            run = await ObserveAsync();
        }

        if (run?.GetSnapshot().HasPlainSecrets == true)
            await EncryptSecretsAsync(run, cancellationToken);
        return run;

        Task<RenewalRun?> ObserveAsync() =>
            runs.ObserveAsync(session, scope, new ObserveOptions(cadence), cancellationToken);
    }

    /// <summary>
    /// Encrypts the literal secrets that somebody typed into the file. If it changed meanwhile, the next run does.
    /// </summary>
    private async Task EncryptSecretsAsync(RenewalRun run, CancellationToken cancellationToken)
    {
        run.NoteSecretsHandled();
        try
        {
            var encrypted = await run.Renewal.MapAsync(step => step.EncryptAsync(cancellationToken));
            if (run.File.Definition.Issuer is null)
                encrypted = encrypted with { Issuer = null };

            await files.TryWriteAsync(
                run.Id,
                run.File,
                json => DefinitionJson.Write(encrypted, json),
                cancellationToken
            );
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _logger.ChoreFailed($"Encrypting the secrets in {run.File.Location}", exception.Describe());
        }
    }
}
