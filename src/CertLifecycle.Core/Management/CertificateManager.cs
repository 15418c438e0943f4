using CertLifecycle.Definitions;
using CertLifecycle.Engine;
using CertLifecycle.Hosting;
using CertLifecycle.Secrets;
using CertLifecycle.Storage;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Management;

internal sealed class CertificateManager(EngineGate gate, IServiceProvider services) : ICertificateManager
{
    public Task<IReadOnlyList<RenewalResult>> RenewDueAsync(CancellationToken cancellationToken = default) =>
        gate.RunAsync(async () => await Get<BatchRunner>().RunAsync(await Get<RenewalCatalog>().ListAsync(cancellationToken), new RenewOptions(), cancellationToken),
            cancellationToken);

    public Task<RenewalResult> RenewAsync(string id, RenewOptions? options = null, CancellationToken cancellationToken = default) =>
        gate.RunAsync(async () => (await Get<BatchRunner>().RunAsync([await Get<RenewalCatalog>().RequireAsync(id, cancellationToken)], options ?? new(), cancellationToken))
            is [var result] ? result : throw RenewalCatalog.NotFound(id), cancellationToken);

    public Task<IReadOnlyList<RenewalStatus>> ListAsync(CancellationToken cancellationToken = default) =>
        gate.RunAsync(async () => await Get<StatusReader>().ReadAsync(await Get<RenewalCatalog>().ListAsync(cancellationToken), cancellationToken), cancellationToken);

    public Task<RenewalStatus?> GetAsync(string id, CancellationToken cancellationToken = default) =>
        gate.RunAsync(async () => await Get<RenewalCatalog>().FindAsync(id, cancellationToken) is { } found
            ? await Get<StatusReader>().ReadAsync(found, cancellationToken)
            : null, cancellationToken);

    public Task<IssuedCertificate?> GetCertificateAsync(string id, CancellationToken cancellationToken = default) =>
        gate.RunAsync(async () => RenewalIds.Check(id) is null
            ? (await Get<CertificateRecords>().ReadAsync(CertificateRecords.KeyFor(id, order: null), cancellationToken)).Value?.Certificate
            : null, cancellationToken);

    public Task<RenewalResult> RevokeAsync(string id, RevokeOptions? options = null, CancellationToken cancellationToken = default) =>
        gate.RunAsync(async () => await Get<Revoker>().RevokeAsync(await Get<RenewalCatalog>().RequireAsync(id, cancellationToken), options ?? new(), cancellationToken),
            cancellationToken);

    public Task RotateEncryptionKeyAsync(CancellationToken cancellationToken = default) =>
        gate.RunAsync(() => Get<KeyRotation>().RotateAsync(cancellationToken), cancellationToken);

    // Resolved after the gate has checked the setup, so that a missing store is reported along with every other mistake.
    private T Get<T>()
        where T : notnull => services.GetRequiredService<T>();
}
