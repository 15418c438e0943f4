using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Management;

internal sealed class CertificateManager(EngineGate gate, IServiceProvider services) : ICertificateManager
{
    private RenewalCatalog Catalog => Get<RenewalCatalog>();

    public Task<IReadOnlyList<RenewalResult>> RenewDueAsync(CancellationToken cancellationToken = default) =>
        RenewManyAsync(null, null, cancellationToken);

    public async Task<RenewalResult> RenewAsync(
        string id,
        RenewOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(id);
        return
            await RenewManyAsync(new RenewalFilter { Id = id }, options, cancellationToken).ConfigureAwait(false)
                is [var result]
            ? result
            : throw RenewalCatalog.NotFound(id);
    }

    public Task<IReadOnlyList<RenewalResult>> RenewManyAsync(
        RenewalFilter? filter,
        RenewOptions? options = null,
        CancellationToken cancellationToken = default
    ) =>
        gate.RunAsync(
            async () =>
            {
                var ids = await Catalog.ListAsync(filter, cancellationToken);
                if (filter is null && options?.DryRun != true)
                    await Get<Housekeeping>().RunAsync(cancellationToken);
                return await Get<BatchRunner>().RunAsync(ids, options ?? new(), cancellationToken);
            },
            readOnly: options?.DryRun == true,
            cancellationToken
        );

    public Task<IReadOnlyList<RenewalStatus>> ListAsync(
        RenewalFilter? filter = null,
        CancellationToken cancellationToken = default
    ) =>
        gate.RunAsync(
            async () =>
                await Get<StatusReader>()
                    .ReadAsync(await Catalog.ListAsync(filter, cancellationToken), cancellationToken),
            cancellationToken
        );

    public Task<CertificatePage> SearchAsync(
        CertificateQuery? query = null,
        CancellationToken cancellationToken = default
    ) =>
        gate.RunAsync(() => Get<CertificateSearch>().SearchAsync(query ?? new(), cancellationToken), cancellationToken);

    public Task<RenewalStatus?> GetAsync(string id, CancellationToken cancellationToken = default) =>
        gate.RunAsync(
            async () =>
                await Catalog.FindAsync(id, cancellationToken) is { } found
                    ? await Get<StatusReader>().ReadAsync(found, cancellationToken)
                    : null,
            cancellationToken
        );

    public Task<IssuedCertificate?> GetCertificateAsync(
        string id,
        string? orderName = null,
        CancellationToken cancellationToken = default
    ) =>
        gate.RunAsync(
            async () =>
                RenewalIds.Check(id) is null && await Catalog.FindAsync(id, cancellationToken) is not null
                    ? (
                        await Get<CertificateRecords>()
                            .ReadAsync(
                                CertificateRecords.KeyFor(id, Identifier.Normalize(orderName)),
                                cancellationToken
                            )
                    )
                        .Value
                        ?.Certificate
                    : null,
            cancellationToken
        );

    public Task<RenewalStatus> CreateAsync(RenewalDefinition definition, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(definition);
        return gate.RunAsync(
            async () =>
                await DescribeAsync(
                    await Get<RenewalEditor>().CreateAsync(definition, prepare: null, cancellationToken),
                    cancellationToken
                ),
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
        return WithAsync(
            id,
            async found =>
                await DescribeAsync(
                    await Get<RenewalEditor>().EditAsync(found, edit, cancellationToken),
                    cancellationToken
                ),
            cancellationToken
        );
    }

    public async Task<IReadOnlyList<PendingRequest>> ListPendingAsync(CancellationToken cancellationToken = default) =>
        [
            .. (await ListAsync(filter: null, cancellationToken).ConfigureAwait(false)).SelectMany(status =>
                status.Pending
            ),
        ];

    public Task<int> CancelPendingAsync(string id, CancellationToken cancellationToken = default) =>
        WithAsync(id, found => Get<PendingCanceller>().CancelAsync(found, cancellationToken), cancellationToken);

    public Task PauseAsync(string id, CancellationToken cancellationToken = default) =>
        WithAsync(id, found => Get<RenewalEditor>().SetPausedAsync(found, true, cancellationToken), cancellationToken);

    public Task ResumeAsync(string id, CancellationToken cancellationToken = default) =>
        WithAsync(id, found => Get<RenewalEditor>().SetPausedAsync(found, false, cancellationToken), cancellationToken);

    public Task CancelAsync(string id, CancellationToken cancellationToken = default) =>
        WithAsync(id, found => Get<RenewalEditor>().CancelAsync(found, cancellationToken), cancellationToken);

    public Task<RenewalResult> RevokeAsync(
        string id,
        RevokeOptions? options = null,
        CancellationToken cancellationToken = default
    ) =>
        WithAsync(
            id,
            found => Get<Revoker>().RevokeAsync(found, options ?? new(), cancellationToken),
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
        return gate.RunAsync(
            async () =>
                await DescribeAsync(
                    await Get<Adopter>().CreateAsync(definition, existing, toReplace: false, cancellationToken),
                    cancellationToken
                ),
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
            () => Get<Importer>().ImportAsync(renewal, dryRun, cancellationToken),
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
        return WithAsync(
            id,
            async found =>
                await DescribeAsync(
                    await Get<Adopter>().AdoptIntoAsync(found, existing, cancellationToken),
                    cancellationToken
                ),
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
        if (options?.DryRun == true)
            throw new ArgumentException("This call stores a renewal, so it cannot be a dry run.", nameof(options));
        ArgumentNullException.ThrowIfNull(definition);
        ArgumentNullException.ThrowIfNull(existing);
        var id = await gate.RunAsync(
                () => Get<Adopter>().CreateAsync(definition, existing, toReplace: true, cancellationToken),
                cancellationToken
            )
            .ConfigureAwait(false);
        var isDue =
            (await GetAsync(id, cancellationToken).ConfigureAwait(false))?.DueAt <= Get<TimeProvider>().GetUtcNow();
        return await RenewAsync(
                id,
                (options ?? new()) with
                {
                    Force = options?.Force == true || isDue || definition.Schedule?.RenewalIntervalDays is null,
                },
                cancellationToken
            )
            .ConfigureAwait(false);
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
                await Get<Revoker>().RevokeAsync(certificate, options ?? new(), issuer, cancellationToken);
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
            () => Get<StoreCopy>().RunAsync(source, cancellationToken),
            readOnly: true,
            cancellationToken
        );
    }

    public Task RotateEncryptionKeyAsync(CancellationToken cancellationToken = default) =>
        gate.RunAsync(() => Get<KeyRotation>().RotateAsync(cancellationToken), cancellationToken);

    private Task<T> WithAsync<T>(string id, Func<string, Task<T>> work, CancellationToken cancellationToken) =>
        gate.RunAsync(async () => await work(await Catalog.RequireAsync(id, cancellationToken)), cancellationToken);

    private async Task<RenewalStatus> DescribeAsync(string id, CancellationToken cancellationToken) =>
        await Get<StatusReader>().ReadAsync(id, cancellationToken) ?? throw RenewalCatalog.NotFound(id);

    // Resolved after the gate has checked the setup, so that a missing store is reported along with every other
    // mistake.
    private T Get<T>()
        where T : notnull => services.GetRequiredService<T>();
}
