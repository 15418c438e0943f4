using System.Security.Cryptography;
using System.Text.Json.Nodes;
using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Creates, changes and removes renewals at run time. Each method returns the renewal's id.</summary>
internal sealed class RenewalEditor(
    RenewalCatalog catalog,
    RenewalFiles files,
    Records records,
    Leases leases,
    DefinitionBinder binder,
    Drafts drafts,
    CertificateCache cache,
    Orphans orphans,
    CertificateRecords certificates,
    Withdrawals withdrawals,
    RenewalChanges changes,
    EngineEnvironment environment,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Editing);

    /// <summary>
    /// <paramref name="prepare"/> runs under the renewal's lease, before anything else can run the new definition.
    /// </summary>
    public async Task<string> CreateAsync(
        RenewalDefinition definition,
        Func<string, Task>? prepare,
        CancellationToken cancellationToken
    )
    {
        var bound = binder.BindNew(definition);
        if (definition.Id is null)
        {
            definition = definition with
            {
                FriendlyName = definition.FriendlyName ?? (bound.Source?.Instance as IFixedNameSource)?.Names[0].Value,
            };
        }

        // One at a time, or two with the same friendly name would both find it free.
        string id;
        await using (await leases.AcquireAsync("create", cancellationToken))
        {
            id = definition.Id is { } given
                ? await catalog.FindAsync(given, cancellationToken) ?? given
                : await ChooseIdAsync(definition.FriendlyName, cancellationToken);
            await using var lease = prepare is null
                ? null
                : await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken);
            await files.UpdateAsync(
                id,
                file => TryWriteAsync(id, file, definition, Activate, cancellationToken),
                cancellationToken
            );
            if (prepare is not null)
                await prepare(id);
        }

        if (await records.Store.ReadAsync(RenewalStates.KeyFor(id), cancellationToken) is not null)
            await RepeatDeliveriesAsync(id, cancellationToken);
        return Announce(id, "created");
    }

    public async Task<string> EditAsync(
        string id,
        Func<RenewalDefinition, RenewalDefinition> edit,
        CancellationToken cancellationToken
    )
    {
        var isSame = false;
        await files.UpdateAsync(
            id,
            async file =>
            {
                var edited = edit(file?.Definition ?? throw RenewalCatalog.NotFound(id));
                if (edited.Id?.Equals(id, StringComparison.OrdinalIgnoreCase) == false)
                {
                    throw new CertLifecycleException(
                        ErrorKind.Configuration,
                        $"An edit cannot change the id of the renewal '{id}'. Cancel it and create the new one."
                    );
                }
                edited = edited with { Id = id };

                // What an import lacks is supplied one step at a time, so the other steps may still be wrong.
                if (file.IsDraft && await drafts.ToStoredAsync(edited, cancellationToken) is var draft)
                {
                    return await files.TryWriteAsync(
                        id,
                        file,
                        json => DefinitionJson.Write(draft, json),
                        cancellationToken
                    );
                }
                isSame =
                    file.Owner is null
                    && binder.TryBind(file.Definition, binder.NewScope()) is { } present
                    && !present.Steps.Any(step => step.HasPlainSecrets)
                    && await present.GetFingerprintAsync(cancellationToken)
                        == await Bind(edited).GetFingerprintAsync(cancellationToken);
                return isSame || await TryWriteAsync(id, file, edited, _ => { }, cancellationToken);
            },
            cancellationToken
        );
        return isSame ? id : Announce(id, "edited");
    }

    public async Task<string> SetPausedAsync(string id, bool paused, CancellationToken cancellationToken)
    {
        await files.UpdateAsync(
            id,
            async file =>
                file is null
                || await (
                    file.IsDraft && !paused
                        ? TryWriteAsync(id, file, file.Definition, Activate, cancellationToken)
                        : files.TryWriteAsync(
                            id,
                            file,
                            json => json.Set("paused", paused ? true : null),
                            cancellationToken
                        )
                ),
            cancellationToken
        );
        return Announce(id, paused ? "paused" : "resumed");
    }

    public async Task<string> CancelAsync(string id, CancellationToken cancellationToken)
    {
        var file = await files.ReadAsync(id, cancellationToken) ?? throw RenewalCatalog.NotFound(id);
        RefuseIfOwned(file);
        await using var lease = await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken);

        // The file goes first. After a crash the rest is an orphan, where the other way round it would be a new order.
        await records.DeleteAsync(RenewalFiles.KeyFor(id), cancellationToken);
        var state = (
            await records.ReadAsync(RenewalStates.KeyFor(id), StoredJson.Default.RenewalState, CancellationToken.None)
        ).Value;
        foreach (var order in state?.Orders ?? [])
        {
            if (order.Pending is { Reviewer: not null } pending)
            {
                var current = (
                    await certificates.ReadAsync(CertificateRecords.KeyFor(id, order.Name), CancellationToken.None)
                )
                    .Value
                    ?.Certificate;
                await withdrawals.AbandonAsync(
                    id,
                    pending,
                    binder.TryBind(file.Definition, binder.NewScope()),
                    current,
                    CancellationToken.None
                );
            }

            if (
                (
                    await records.ReadAsync(
                        CertificateRecords.KeyFor(id, order.Name),
                        StoredJson.Default.CertificateRecord,
                        CancellationToken.None
                    )
                ).Value is
                { } certificate
            )
            {
                await cache.OfferAsync(certificate, file.Definition.ReuseDays ?? environment.Options.ReuseDays);
            }
        }

        await orphans.DeleteAsync(id, state, CancellationToken.None);
        return Announce(id, "cancelled");
    }

    private static void Activate(JsonObject json)
    {
        json.Remove("paused");
        json.Remove("needs");
    }

    private static void RefuseIfOwned(RenewalFile? file)
    {
        if (file is { Owner: { } owner, Retired: false })
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The renewal '{file.Id}' is defined by the application '{owner}', which would undo this at its next start. Change it in that code or configuration, or pause it."
            );
        }
    }

    private BoundRenewal Bind(RenewalDefinition definition) => binder.Bind(definition, binder.NewScope());

    private async Task<bool> TryWriteAsync(
        string id,
        RenewalFile? file,
        RenewalDefinition definition,
        Action<JsonObject> more,
        CancellationToken cancellationToken
    )
    {
        RefuseIfOwned(file);
        var stored = await Bind(definition with { Id = id }).MapAsync(step => step.ToStoredAsync(cancellationToken));
        return await files.TryWriteAsync(
            id,
            file,
            json =>
            {
                DefinitionJson.Write(stored, json);
                json.Remove("owner");
                json.Remove("ownedAs");
                json.Remove("retired");
                more(json);
            },
            cancellationToken
        );
    }

    private async Task<string> ChooseIdAsync(string? friendlyName, CancellationToken cancellationToken)
    {
        var namesakes = friendlyName is null
            ? []
            : await catalog.WithFriendlyNameAsync(
                await catalog.ListAsync(filter: null, cancellationToken),
                name => name.Equals(friendlyName, StringComparison.OrdinalIgnoreCase),
                cancellationToken
            );
        var stem = string.Concat(
                (friendlyName ?? "").ToLowerInvariant().Take(40).Select(c => char.IsAsciiLetterOrDigit(c) ? c : '-')
            )
            .Trim('-');
        return namesakes switch
        {
            [] => $"{(stem.Length > 0 ? stem : "renewal")}-{RandomNumberGenerator.GetHexString(10, lowercase: true)}",
            [var only] => only,
            _ => throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"Several renewals are named '{Text.Excerpt(friendlyName!, 60)}': {Text.Excerpt(string.Join(", ", namesakes))}. Give the id of the one to replace, or a new id."
            ),
        };
    }

    private async Task RepeatDeliveriesAsync(string id, CancellationToken cancellationToken)
    {
        await using var lease = await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken);
        if (
            await records.ReadAsync(RenewalStates.KeyFor(id), StoredJson.Default.RenewalState, cancellationToken)
            is not
            ({ } state, var version)
        )
        {
            return;
        }
        state.RepeatDeliveries();
        state.ForgetDeclines();
        await records.WriteAsync(
            RenewalStates.KeyFor(id),
            state,
            StoredJson.Default.RenewalState,
            version,
            cancellationToken
        );
    }

    private string Announce(string id, string change)
    {
        _logger.RenewalChanged(id, change);
        changes.Notify(id);
        return id;
    }
}
