using System.Collections.Concurrent;
using System.Text.Json.Nodes;
using CertLifecycle.Storage;

namespace CertLifecycle.Binding;

/// <summary>Writes the application's own definitions to the store, and retires those that it no longer has.</summary>
internal sealed class OwnedDefinitions(
    ApplicationDefinitions application,
    RenewalFiles files,
    DefinitionBinder binder,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.OwnedDefinitions);
    private readonly ConcurrentDictionary<string, RenewalError> _notApplied = new(StringComparer.OrdinalIgnoreCase);
    private volatile IReadOnlyDictionary<string, OwnedDefinition>? _applied;

    /// <summary>False at first, and again after the configuration is reloaded.</summary>
    public bool IsApplied => _applied == application.Current;

    public bool Defines(string id) => application.Find(id) is not null;

    public async Task ApplyAsync(CancellationToken cancellationToken)
    {
        var definitions = application.Current;
        var stored = (await files.ListAsync(cancellationToken)).ToHashSet(StringComparer.OrdinalIgnoreCase);
        foreach (var id in _notApplied.Keys.Where(id => !definitions.ContainsKey(id)))
            _notApplied.TryRemove(id, out _);

        await Parallel.ForEachAsync(definitions.Values, cancellationToken, async (owned, token) =>
        {
            var id = stored.TryGetValue(owned.Id, out var storedSpelling) ? storedSpelling : owned.Id;
            await ApplyAsync(id, owned, token);
        });

        // A broken entry whose id is not in the store may be a stored renewal with its id mistyped or missing. While
        // there is one, nothing is retired.
        var hasUnidentifiedEntry = _notApplied.Keys.Any(id =>
            !stored.Contains(id) && definitions.GetValueOrDefault(id)?.Error is not null
        );
        if (!hasUnidentifiedEntry)
        {
            var undefined = stored.Where(id => !definitions.ContainsKey(id));
            await Parallel.ForEachAsync(undefined, cancellationToken, async (id, token) =>
                await RetireIfOursAsync(id, token)
            );
        }

        _applied = definitions;
    }

    /// <summary>
    /// Writes a definition again if that failed before, or its file is gone. Returns the error if it still fails.
    /// </summary>
    public async ValueTask<RenewalError?> EnsureAppliedAsync(string id, CancellationToken cancellationToken)
    {
        if (application.Find(id) is not { } owned)
            return null;

        if (!_notApplied.ContainsKey(id))
        {
            // An id that is spelled differently came from the store's list, so its file exists.
            var isOurSpelling = id.Equals(owned.Id, StringComparison.Ordinal);
            if (!isOurSpelling || await files.ExistsAsync(id, cancellationToken))
                return null;
        }

        await ApplyAsync(id, owned, cancellationToken);
        return _notApplied.GetValueOrDefault(id);
    }

    private async Task ApplyAsync(string id, OwnedDefinition owned, CancellationToken cancellationToken)
    {
        try
        {
            if (owned.Error is not null)
                throw new CertLifecycleException(owned.Error);

            var wanted = binder.Bind(owned.Definition! with { Id = id }, binder.NewScope());

            // The engine writes the files of these renewals, so it may also rebuild them.
            await files.SetAsideIfBrokenAsync(
                id,
                "it cannot be read, and this application defines it",
                cancellationToken
            );
            await files.UpdateAsync(id, file => TryApplyAsync(wanted, file, cancellationToken), cancellationToken);
            _notApplied.TryRemove(id, out _);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _notApplied[id] = exception.ToError(ErrorKind.Store);
        }
    }

    private async Task<bool> TryApplyAsync(BoundRenewal wanted, RenewalFile? file, CancellationToken cancellationToken)
    {
        var present = file is null ? null : binder.TryBind(file.Definition, binder.NewScope());
        if (file?.Owner is { } owner && owner != environment.ApplicationName)
        {
            ThrowIfOwnerConflicts(wanted, file, owner);
            _logger.OwnerChanged(wanted.Id, owner, environment.ApplicationName);
        }
        else if (
            file is { Retired: false, Owner: not null }
            && await AreEquivalentAsync(present, wanted, cancellationToken)
        )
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

    private static async Task<bool> AreEquivalentAsync(
        BoundRenewal? present,
        BoundRenewal wanted,
        CancellationToken cancellationToken
    ) =>
        present is not null
        && await present.GetFingerprintAsync(cancellationToken) == await wanted.GetFingerprintAsync(cancellationToken);

    private async Task RetireIfOursAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            if (!await files.MayHaveOwnerAsync(id, cancellationToken))
                return;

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

    private void Retire(JsonObject json)
    {
        json.Set("retired", true);
        RenewalFiles.AppendHistory(
            json,
            new HistoryEntry(time.GetUtcNow(), RenewalOutcome.Retired) { Node = environment.NodeName }
        );
    }
}
