using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Rehearses a renewal at its staging CA, in a scratch folder. Of the store it writes only the staging account and the hooks' audit.
/// </summary>
internal sealed class DryRunner(
    ApplicationDefinitions application,
    RenewalFiles files,
    RenewalStates states,
    DefinitionBinder binder,
    NameSplitter splitter,
    RunScopes scopes,
    DryRunSteps steps
)
{
    /// <summary>Returns null if there is no such renewal.</summary>
    public async Task<RenewalResult?> RunAsync(string id, RenewOptions options, CancellationToken cancellationToken)
    {
        using var scope = scopes.Open(id, options, cancellationToken);
        var run = new DryRun(scope, Path.Combine(Path.GetTempPath(), $"certlifecycle-dry-run-{Guid.NewGuid():N}"));
        try
        {
            var definition = application.Find(id)?.Definition
                ?? (await files.ReadAsync(id, cancellationToken))?.Definition;
            if (definition is null)
                return null;

            await RehearseAsync(run, id, binder.Bind(definition, binder.NewScope()), cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            run.Errors.Add(exception.ToError(ErrorKind.Store));
        }
        finally
        {
            await scope.Scripts.EndAsync(
                succeeded: run.Errors.Count == 0 && !cancellationToken.IsCancellationRequested
            );
            steps.RemoveFolder(run);
        }

        var outcome = run.Errors.Count == 0 ? RenewalOutcome.DryRunPassed : RenewalOutcome.Failed;
        return scope.Finish(
            new RenewalResult
            {
                Id = id,
                Outcome = outcome,
                Errors = run.Errors,
            }
        );
    }

    private async Task RehearseAsync(DryRun run, string id, BoundRenewal renewal, CancellationToken cancellationToken)
    {
        var stagingIssuer = renewal.Issuer.Instance.ForDryRun()
            ?? throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The dry run is refused: no staging CA is known for {renewal.Issuer.Label}. "
                    + "For ACME, set StagingDirectory."
            );

        var state = await states.FindAsync(id, cancellationToken) ?? RenewalState.Empty;
        var (lineages, sourceError) = await splitter.GetWantedAsync(
            renewal,
            state,
            ofOtherVersions: [],
            cancellationToken
        );
        RenewalError?[] inputErrors = [application.Find(id)?.Error, sourceError];
        run.Errors.AddRange(inputErrors.OfType<RenewalError>());

        await run.Scope.Scripts.BeginAsync(renewal, isFailing: false);
        foreach (var lineage in lineages)
        {
            var deployEvent = state.Find(lineage.Name)?.GetNextEvent() ?? DeployEvent.Created;
            await steps.RunAsync(
                run,
                new DryRunLineage(renewal, stagingIssuer, lineage, deployEvent),
                cancellationToken
            );
        }
    }
}
