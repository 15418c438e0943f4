using System.Collections.Concurrent;
using System.Text.Json.Nodes;
using CertLifecycle.Storage;

namespace CertLifecycle.Binding;

/// <summary>Writes the application's own definitions to the store, and retires those that it no longer has.</summary>
internal sealed class OwnedDefinitions(
    ApplicationDefinitions application,
    RenewalFiles files,
    Records records,
    Leases leases,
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
            await ApplyAsync(stored.TryGetValue(owned.Id, out var spelled) ? spelled : owned.Id, owned, token)
        );

        // An entry whose id is mistyped or missing may be any of ours, so while there is one nothing is retired.
        if (_notApplied.Keys.All(id => stored.Contains(id) || definitions.GetValueOrDefault(id)?.Error is null))
        {
            await Parallel.ForEachAsync(
                stored.Where(id => !definitions.ContainsKey(id)),
                cancellationToken,
                async (id, token) => await RetireIfOursAsync(id, token)
            );
        }
        _applied = definitions;
    }

    /// <summary>
    /// Tries again to write a definition that could not be, or whose file is gone, and returns why it cannot.
    /// </summary>
    public async ValueTask<RenewalError?> EnsureAppliedAsync(string id, CancellationToken cancellationToken)
    {
        if (
            application.Find(id) is not { } owned
            || (
                !_notApplied.ContainsKey(id)
                && (
                    !id.Equals(owned.Id, StringComparison.Ordinal)
                    || await records.Store.ReadAsync(RenewalFiles.KeyFor(id), cancellationToken) is not null
                )
            )
        )
        {
            return null;
        }

        await ApplyAsync(id, owned, cancellationToken);
        return _notApplied.GetValueOrDefault(id);
    }

    private async Task ApplyAsync(string id, OwnedDefinition owned, CancellationToken cancellationToken)
    {
        try
        {
            var wanted = binder.Bind(
                owned.Error is { } error ? throw new CertLifecycleException(error) : owned.Definition! with { Id = id },
                binder.NewScope()
            );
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
            // With the same names it is this application under a new name. Otherwise two would undo each other at every
            // start.
            if (
                !file.Retired
                && Json.Canonical(file.Definition.Source?.Json.ToObject())
                    != Json.Canonical(wanted.Source?.Step.Json.ToObject())
            )
            {
                throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"{file.Location} belongs to the application '{owner}', which defines it with other names. "
                        + $"Use another id here, or, if this is that application, set ApplicationName to '{owner}'."
                );
            }

            _logger.OwnerChanged(wanted.Id, owner, environment.ApplicationName);
        }
        else if (
            file is { Retired: false, Owner: not null }
            && present is not null
            && await present.GetFingerprintAsync(cancellationToken)
                == await wanted.GetFingerprintAsync(cancellationToken)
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

    /// <summary>The engine writes the files of these renewals, so it may also rebuild them.</summary>
    private async Task SetAsideIfBrokenAsync(string id, CancellationToken cancellationToken)
    {
        if (!await IsBrokenAsync())
            return;
        await using var lease = await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken);
        if (await IsBrokenAsync())
        {
            await records.SetAsideAsync(
                RenewalFiles.KeyFor(id),
                "it cannot be read, and this application defines it",
                cancellationToken
            );
        }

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
            // Most files have no owner, and that shows without parsing them.
            if (
                await records.Store.ReadAsync(RenewalFiles.KeyFor(id), cancellationToken) is not { } record
                || !MayNameOwner(TextFile.ToUtf8(record.Content.Span))
            )
            {
                return;
            }
            if (
                await files.ReadAsync(id, cancellationToken) is not { Retired: false } file
                || file.Owner != environment.ApplicationName
            )
            {
                return;
            }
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

    private static bool MayNameOwner(byte[] utf8) =>
        System.Text.Encoding.UTF8.GetString(utf8).Contains("\"owner\"", StringComparison.OrdinalIgnoreCase);

    private void Retire(JsonObject json)
    {
        json.Set("retired", true);
        RenewalFiles.AppendHistory(
            json,
            new HistoryEntry(time.GetUtcNow(), RenewalOutcome.Retired) { Node = environment.NodeName }
        );
    }
}
