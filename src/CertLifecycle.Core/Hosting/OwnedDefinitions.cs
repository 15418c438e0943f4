using System.Collections.Concurrent;
using System.Text.Json.Nodes;
using CertLifecycle.Definitions;
using CertLifecycle.Storage;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Hosting;

/// <summary>A definition from the application's code.</summary>
internal sealed record OwnedDefinition(RenewalDefinition Definition);

/// <summary>Writes the application's own definitions to the store, and retires those that it no longer has.</summary>
internal sealed class OwnedDefinitions(
    IEnumerable<OwnedDefinition> registered,
    RenewalFiles files,
    Records records,
    Leases leases,
    DefinitionBinder binder,
    EngineEnvironment environment,
    TimeProvider time,
    ILogger<OwnedDefinitions> logger)
{
    private readonly Dictionary<string, RenewalDefinition> _definitions =
        registered.ToDictionary(owned => owned.Definition.Id!, owned => owned.Definition, StringComparer.OrdinalIgnoreCase);

    private readonly ConcurrentDictionary<string, RenewalError> _notApplied = new(StringComparer.OrdinalIgnoreCase);

    /// <summary>The ids that could not be written. They count as renewals, failed ones, so that they are seen.</summary>
    public IEnumerable<string> NotApplied => _notApplied.Keys;

    public bool Defines(string id) => _definitions.ContainsKey(id);

    public async Task ApplyAsync(CancellationToken cancellationToken)
    {
        var stored = (await files.ListAsync(cancellationToken)).ToHashSet(StringComparer.OrdinalIgnoreCase);
        await Parallel.ForEachAsync(_definitions.Keys, cancellationToken, async (id, token) => await ApplyAsync(stored.TryGetValue(id, out var spelled) ? spelled : id, token));
        await Parallel.ForEachAsync(stored.Where(id => !Defines(id)), cancellationToken, async (id, token) => await RetireIfOursAsync(id, token));
    }

    /// <summary>Tries again to write a definition that could not be, and throws if it still cannot.</summary>
    public async ValueTask EnsureAppliedAsync(string id, CancellationToken cancellationToken)
    {
        if (!_notApplied.ContainsKey(id))
            return;
        await ApplyAsync(id, cancellationToken);
        if (_notApplied.TryGetValue(id, out var error))
            throw new CertLifecycleException(error);
    }

    private async Task ApplyAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            var wanted = binder.Bind(_definitions[id] with { Id = id }, binder.NewScope());
            await SetAsideIfBrokenAsync(id, cancellationToken);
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
            // With the same names it is this application under a new name. Otherwise two would undo each other at every start.
            if (!file.Retired && Json.Canonical(file.Definition.Source?.Json.ToObject()) != Json.Canonical(wanted.Source.Step.Json.ToObject()))
            {
                throw new CertLifecycleException(ErrorKind.Configuration,
                    $"{file.Location} belongs to the application '{owner}', which defines it with other names. "
                    + $"Use another id here, or, if this is that application, set ApplicationName to '{owner}'.");
            }

            logger.OwnerChanged(wanted.Id, owner, environment.ApplicationName);
        }
        else if (file is { Retired: false, Owner: not null } && present is not null
            && await present.GetFingerprintAsync(cancellationToken) == await wanted.GetFingerprintAsync(cancellationToken))
        {
            return true;
        }

        var definition = await wanted.MapAsync(step => step.ToStoredAsync(cancellationToken));
        return await files.TryWriteAsync(wanted.Id, file, json =>
        {
            DefinitionJson.Write(definition, json);
            json.Set("owner", environment.ApplicationName);
            json.Remove("retired");
        }, cancellationToken);
    }

    /// <summary>The engine writes the files of these renewals, so it may also rebuild them.</summary>
    private async Task SetAsideIfBrokenAsync(string id, CancellationToken cancellationToken)
    {
        if (!await IsBrokenAsync())
            return;
        await using var lease = await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken);
        if (await IsBrokenAsync())
            await records.SetAsideAsync(RenewalFiles.KeyFor(id), "it cannot be read, and this application defines it", cancellationToken);

        async Task<bool> IsBrokenAsync()
        {
            try
            {
                await files.ReadAsync(id, cancellationToken);
                return false;
            }
            catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Configuration)
            {
                return true;
            }
        }
    }

    private async Task RetireIfOursAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            if (await files.ReadAsync(id, cancellationToken) is not { Retired: false } file || file.Owner != environment.ApplicationName)
                return;
            await files.ChangeAsync(id, Retire, cancellationToken);
            logger.Retired(id, environment.ApplicationName);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            // A file that cannot be read is reported by the run that follows. One that cannot be written goes on being renewed.
            logger.RetirementSkipped(id, exception.Message);
        }
    }

    private void Retire(JsonObject json)
    {
        json.Set("retired", true);
        RenewalFiles.AppendHistory(json, new HistoryEntry(time.GetUtcNow(), RenewalOutcome.Retired) { Node = environment.NodeName });
    }
}
