using CertLifecycle.Definitions;
using CertLifecycle.Hosting;
using CertLifecycle.Storage;

namespace CertLifecycle.Management;

/// <summary>Finds renewals by id.</summary>
internal sealed class RenewalCatalog(RenewalFiles files, OwnedDefinitions owned, IRenewalStore store)
{
    public static CertLifecycleException NotFound(string id) =>
        new(ErrorKind.Configuration, $"There is no renewal with the id '{Text.Excerpt(id, 60)}'. List the renewals to see their ids.");

    public async Task<IReadOnlyList<string>> ListAsync(CancellationToken cancellationToken) =>
        [.. (await files.ListAsync(cancellationToken)).Union(owned.NotApplied).Order(StringComparer.OrdinalIgnoreCase)];

    /// <summary>Returns the id as it is stored, which may be in another letter case.</summary>
    public async Task<string?> FindAsync(string id, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(id);
        if (RenewalIds.Check(id) is null && await store.ReadAsync(RenewalFiles.KeyFor(id), cancellationToken) is not null)
            return id;
        return (await ListAsync(cancellationToken)).FirstOrDefault(stored => stored.Equals(id, StringComparison.OrdinalIgnoreCase));
    }

    public async Task<string> RequireAsync(string id, CancellationToken cancellationToken) => await FindAsync(id, cancellationToken) ?? throw NotFound(id);
}
