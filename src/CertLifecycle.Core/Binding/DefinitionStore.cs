using System.Text.Json.Nodes;
using CertLifecycle.Storage;

namespace CertLifecycle.Binding;

/// <summary>Writes one of the application's own definitions to its file, or retires one that it no longer has.</summary>
internal sealed class DefinitionStore(
    RenewalFiles files,
    DefinitionBinder binder,
    NodeRegistry nodes,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.OwnedDefinitions);

    private Peers Peers =>
        environment.Tuning.Safeguards.HasFlag(Safeguards.RunningDefinitionsWin) ? nodes.Peers : Peers.None;

    /// <summary>Writes it unless the file says the same, or holds the definition of a newer version that runs.</summary>
    public async Task WriteAsync(string id, OwnedDefinition owned, bool mayRebuild, CancellationToken cancellationToken)
    {
        if (owned.Error is not null)
            throw new CertLifecycleException(owned.Error);

        var wanted = Bind(id, owned);

        // The engine writes the files of these renewals, so it may also rebuild them.
        if (mayRebuild)
        {
            await files.SetAsideIfBrokenAsync(
                id,
                "it cannot be read, and this application defines it",
                cancellationToken
            );
        }

        await files.UpdateAsync(id, file => TryApplyAsync(wanted, file, cancellationToken), cancellationToken);
    }

    /// <summary>Whether a file of this application is as it should be while the present nodes run.</summary>
    public async Task<bool> IsInForceAsync(
        RenewalFile file,
        OwnedDefinition owned,
        CancellationToken cancellationToken
    ) => await IsInForceAsync(file, Bind(file.Id, owned), cancellationToken);

    public async Task RetireIfOursAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            if (
                !await files.MayHaveOwnerAsync(id, cancellationToken)
                || Peers.ListDefining(environment.ApplicationName, id).Any()
            )
            {
                return;
            }

            var file = await files.ReadAsync(id, cancellationToken);
            if (file is null || file.Retired || file.Owner != environment.ApplicationName)
                return;

            await files.ChangeAsync(id, Retire, cancellationToken);
            _logger.Retired(id, environment.ApplicationName);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            // A file that cannot be read is reported by the run that follows. One that cannot be written goes on being
            // renewed.
            _logger.RetirementSkipped(id, exception.Message);
        }
    }

    private BoundRenewal Bind(string id, OwnedDefinition owned) =>
        binder.Bind(owned.Definition! with { Id = id }, binder.NewScope());

    private async Task<bool> IsInForceAsync(RenewalFile file, BoundRenewal wanted, CancellationToken cancellationToken)
    {
        if (file is not { Retired: false, Owner: not null })
            return false;
        if (Peers.FindNewer(file.Id) is not null)
            return true;

        return binder.TryBind(file.Definition, binder.NewScope()) is { } present
            && await present.GetFingerprintAsync(cancellationToken)
                == await wanted.GetFingerprintAsync(cancellationToken);
    }

    private async Task<bool> TryApplyAsync(BoundRenewal wanted, RenewalFile? file, CancellationToken cancellationToken)
    {
        if (file?.Owner is { } owner && owner != environment.ApplicationName)
        {
            ThrowIfOwnerConflicts(wanted, file, owner);
            _logger.OwnerChanged(wanted.Id, owner, environment.ApplicationName);
        }
        else if (file is not null && await IsInForceAsync(file, wanted, cancellationToken))
        {
            return true;
        }

        var definition = await wanted.MapAsync(step => step.ToStoredAsync(cancellationToken));
        return await files.TryWriteAsync(
            wanted.Id,
            file,
            json =>
            {
                DefinitionJson.Write(definition, json);
                json.Set("owner", environment.ApplicationName);
                json.Set("ownedAs", wanted.Id);
                json.Remove("retired");
            },
            cancellationToken
        );
    }

    // If the names are the same, the owner is this application under an earlier name. Otherwise two applications would
    // overwrite each other's definition at every start.
    private static void ThrowIfOwnerConflicts(BoundRenewal wanted, RenewalFile file, string owner)
    {
        if (file.Retired)
            return;

        var storedSource = Json.Canonical(file.Definition.Source?.Json.ToObject());
        var wantedSource = Json.Canonical(wanted.Source?.Step.Json.ToObject());
        if (storedSource != wantedSource)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"{file.Location} belongs to the application '{owner}', which defines it with other names. "
                    + $"Use another id here, or, if this is that application, set ApplicationName to '{owner}'."
            );
        }
    }

    private void Retire(JsonObject json)
    {
        json.Set("retired", true);
        RenewalFiles.AppendHistory(
            json,
            new HistoryEntry(time.GetUtcNow(), RenewalOutcome.Retired) { Node = environment.NodeName }
        );
    }
}
