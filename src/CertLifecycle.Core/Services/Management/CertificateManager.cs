using CertLifecycle.Binding;

namespace CertLifecycle.Services;

/// <summary>Checks the arguments of each public call, passes the gate, and hands the call to its service.</summary>
internal sealed class CertificateManager(
    EngineGate gate,
    RunGate runs,
    RenewalQueries queries,
    RenewalCommands renewals,
    CaCommands ca,
    StoreCommands store,
    TimeProvider time
) : ICertificateManager
{
    private RenewalCatalog Catalog => queries.Catalog.Value;

    private StatusReader Statuses => queries.Statuses.Value;

    private RenewalEditor Editor => renewals.Editor.Value;

    private Adopter Adopter => renewals.Adopter.Value;

    public Task<IReadOnlyList<RenewalResult>> RenewDueAsync(CancellationToken cancellationToken = default) =>
        RenewManyAsync(filter: null, options: null, cancellationToken);

    public async Task<RenewalResult> RenewAsync(
        string id,
        RenewOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(id);
        var filter = new RenewalFilter { Id = id };
        if (await RenewManyAsync(filter, options, cancellationToken).ConfigureAwait(false) is not [var result])
            throw RenewalCatalog.NotFound(id);

        return result;
    }

    public Task<IReadOnlyList<RenewalResult>> RenewManyAsync(
        RenewalFilter? filter,
        RenewOptions? options = null,
        CancellationToken cancellationToken = default
    ) => runs.RunAsync(filter, options ?? new RenewOptions(), cancellationToken);

    public Task<IReadOnlyList<RenewalStatus>> ListAsync(
        RenewalFilter? filter = null,
        CancellationToken cancellationToken = default
    ) =>
        gate.RunAsync(
            async () =>
            {
                var ids = await Catalog.ListAsync(filter, cancellationToken);
                return await Statuses.ReadAsync(ids, cancellationToken);
            },
            cancellationToken
        );

    public Task<CertificatePage> SearchAsync(
        CertificateQuery? query = null,
        CancellationToken cancellationToken = default
    ) => gate.RunAsync(() => queries.Search.Value.SearchAsync(query ?? new(), cancellationToken), cancellationToken);

    public Task<RenewalStatus?> GetAsync(string id, CancellationToken cancellationToken = default) =>
        gate.RunAsync(
            async () =>
            {
                var storedId = await Catalog.FindAsync(id, cancellationToken);
                return storedId is null ? null : await Statuses.ReadAsync(storedId, cancellationToken);
            },
            cancellationToken
        );

    public Task<IssuedCertificate?> GetCertificateAsync(
        string id,
        string? orderName = null,
        CancellationToken cancellationToken = default
    ) =>
        gate.RunAsync(
            async () =>
            {
                var exists = RenewalIds.Check(id) is null && await Catalog.FindAsync(id, cancellationToken) is not null;
                return exists ? await Statuses.ReadCertificateAsync(id, orderName, cancellationToken) : null;
            },
            cancellationToken
        );

    public Task<RenewalStatus> CreateAsync(RenewalDefinition definition, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(definition);
        return ChangeAndDescribeAsync(
            () => renewals.Creator.Value.CreateAsync(definition, prepare: null, cancellationToken),
            cancellationToken
        );
    }

    public Task<RenewalStatus> EditAsync(
        string id,
        Func<RenewalDefinition, RenewalDefinition> edit,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(edit);
        return ChangeAndDescribeAsync(
            async () => await Editor.EditAsync(await RequireAsync(id, cancellationToken), edit, cancellationToken),
            cancellationToken
        );
    }

    public async Task<IReadOnlyList<PendingRequest>> ListPendingAsync(CancellationToken cancellationToken = default)
    {
        var renewals = await ListAsync(filter: null, cancellationToken).ConfigureAwait(false);
        return [.. renewals.SelectMany(status => status.Pending)];
    }

    public Task<int> CancelPendingAsync(string id, CancellationToken cancellationToken = default) =>
        WithRenewalAsync(
            id,
            storedId => ca.PendingCanceller.Value.CancelAsync(storedId, cancellationToken),
            cancellationToken
        );

    public Task PauseAsync(string id, CancellationToken cancellationToken = default) =>
        WithRenewalAsync(
            id,
            storedId => Editor.SetPausedAsync(storedId, paused: true, cancellationToken),
            cancellationToken
        );

    public Task ResumeAsync(string id, CancellationToken cancellationToken = default) =>
        WithRenewalAsync(
            id,
            storedId => Editor.SetPausedAsync(storedId, paused: false, cancellationToken),
            cancellationToken
        );

    public Task CancelAsync(string id, CancellationToken cancellationToken = default) =>
        WithRenewalAsync(
            id,
            storedId => renewals.Remover.Value.RemoveAsync(storedId, cancellationToken),
            cancellationToken
        );

    public Task<RenewalResult> RevokeAsync(
        string id,
        RevokeOptions? options = null,
        CancellationToken cancellationToken = default
    ) =>
        WithRenewalAsync(
            id,
            storedId => ca.Revoker.Value.RevokeAsync(storedId, new Revocation(options ?? new()), cancellationToken),
            cancellationToken
        );

    public Task<RenewalStatus> AdoptAsync(
        RenewalDefinition definition,
        ExistingCertificate existing,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(definition);
        ArgumentNullException.ThrowIfNull(existing);
        return ChangeAndDescribeAsync(
            () => Adopter.CreateAsync(definition, existing, toReplace: false, cancellationToken),
            cancellationToken
        );
    }

    public Task<ImportResult> ImportAsync(
        ImportedRenewal renewal,
        bool dryRun = false,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(renewal);
        return gate.RunAsync(
            () => renewals.Importer.Value.ImportAsync(renewal, dryRun, cancellationToken),
            readOnly: dryRun,
            cancellationToken
        );
    }

    public Task<RenewalStatus> AdoptIntoAsync(
        string id,
        ExistingCertificate existing,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(existing);
        return ChangeAndDescribeAsync(
            async () =>
                await Adopter.AdoptIntoAsync(await RequireAsync(id, cancellationToken), existing, cancellationToken),
            cancellationToken
        );
    }

    public async Task<RenewalResult> RenewCertificateAsync(
        RenewalDefinition definition,
        ExistingCertificate existing,
        RenewOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        options ??= new RenewOptions();
        if (options.DryRun)
            throw new ArgumentException("This call stores a renewal, so it cannot be a dry run.", nameof(options));
        ArgumentNullException.ThrowIfNull(definition);
        ArgumentNullException.ThrowIfNull(existing);

        var creating = gate.RunAsync(
            () => Adopter.CreateAsync(definition, existing, toReplace: true, cancellationToken),
            cancellationToken
        );
        var id = await creating.ConfigureAwait(false);
        var status = await GetAsync(id, cancellationToken).ConfigureAwait(false);

        var isDue = status?.DueAt <= time.GetUtcNow();
        var waitsForInterval = definition.Schedule?.RenewalIntervalDays is not null && !isDue;
        options = options with { Force = options.Force || !waitsForInterval };
        return await RenewAsync(id, options, cancellationToken).ConfigureAwait(false);
    }

    public Task RevokeCertificateAsync(
        IssuedCertificate certificate,
        RevokeOptions? options = null,
        Step? issuer = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(certificate);
        return gate.RunAsync(
            async () =>
            {
                await ca.AnyCertificateRevoker.Value.RevokeAsync(
                    certificate,
                    options ?? new(),
                    issuer,
                    cancellationToken
                );
                return certificate;
            },
            cancellationToken
        );
    }

    public Task<int> CopyStoreAsync(IRenewalStore source, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(source);

        // The application's own definitions are not written first, or they would stand in the way of the source's.
        return gate.RunAsync(
            () => store.Copy.Value.RunAsync(source, cancellationToken),
            readOnly: true,
            cancellationToken
        );
    }

    public Task<IReadOnlyList<OutputClash>> FindOutputClashesAsync(
        RenewalDefinition definition,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(definition);
        return gate.RunAsync(
            () => queries.OutputClashes.Value.FindAsync(definition, cancellationToken),
            cancellationToken
        );
    }

    public Task<IReadOnlyList<string>> FindUnknownSettingsAsync(
        RenewalDefinition definition,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(definition);
        return gate.RunAsync(
            () => Task.FromResult(queries.Binder.Value.FindUnknownSettings(definition)),
            readOnly: true,
            cancellationToken
        );
    }

    public Task RotateEncryptionKeyAsync(CancellationToken cancellationToken = default) =>
        gate.RunAsync(() => store.KeyRotation.Value.RotateAsync(cancellationToken), cancellationToken);

    private Task<string> RequireAsync(string id, CancellationToken cancellationToken) =>
        Catalog.RequireAsync(id, cancellationToken);

    /// <summary>The work gets the id as the store spells it.</summary>
    private Task<T> WithRenewalAsync<T>(string id, Func<string, Task<T>> work, CancellationToken cancellationToken) =>
        gate.RunAsync(async () => await work(await RequireAsync(id, cancellationToken)), cancellationToken);

    /// <summary>The change returns the id of the renewal that it has made or changed.</summary>
    private Task<RenewalStatus> ChangeAndDescribeAsync(
        Func<Task<string>> change,
        CancellationToken cancellationToken
    ) =>
        gate.RunAsync(
            async () =>
            {
                var id = await change();
                return await Statuses.ReadAsync(id, cancellationToken) ?? throw RenewalCatalog.NotFound(id);
            },
            cancellationToken
        );
}
