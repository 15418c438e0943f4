using CertLifecycle.Storage;

namespace CertLifecycle.Binding;

/// <summary>
/// Knows which renewals there are: those in the store, and those of this application that are not written there yet.
/// </summary>
internal sealed class RenewalCatalog(RenewalFiles files, ApplicationDefinitions application, IRenewalStore store)
{
    public static CertLifecycleException NotFound(string id) =>
        new(
            ErrorKind.Configuration,
            $"There is no renewal with the id '{Text.Excerpt(id, 60)}'. List the renewals to see their ids."
        );

    public async Task<IReadOnlyList<string>> ListAsync(RenewalFilter? filter, CancellationToken cancellationToken)
    {
        var matches = filter?.CompileFriendlyName();
        IReadOnlyList<string> ids =
            filter?.Id is not { } wanted ? await ListAllAsync(cancellationToken)
            : await FindAsync(wanted, cancellationToken) is { } found ? [found]
            : [];
        return filter?.FriendlyName is null ? ids : await WithFriendlyNameAsync(ids, matches!, cancellationToken);
    }

    public async Task<IReadOnlyList<string>> WithFriendlyNameAsync(
        IReadOnlyList<string> ids,
        Func<string, bool> matches,
        CancellationToken cancellationToken
    )
    {
        var selected = new bool[ids.Count];
        await Parallel.ForAsync(0, ids.Count, cancellationToken, async (index, token) =>
            selected[index] = matches(await GetFriendlyNameAsync(ids[index], token) ?? ids[index])
        );
        return [.. ids.Where((_, index) => selected[index])];
    }

    /// <summary>The id as the store spells it, or null.</summary>
    public async Task<string?> FindAsync(string id, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(id);
        if (
            RenewalIds.Check(id) is null
            && await store.ReadAsync(RenewalFiles.KeyFor(id), cancellationToken) is not null
        )
        {
            return id;
        }
        return (await ListAllAsync(cancellationToken)).FirstOrDefault(stored =>
            stored.Equals(id, StringComparison.OrdinalIgnoreCase)
        );
    }

    public async Task<string> RequireAsync(string id, CancellationToken cancellationToken) =>
        await FindAsync(id, cancellationToken) ?? throw NotFound(id);

    private async Task<IReadOnlyList<string>> ListAllAsync(CancellationToken cancellationToken)
    {
        var stored = await files.ListAsync(cancellationToken);
        return
        [
            .. stored
                .Concat(application.Current.Keys.Except(stored, StringComparer.OrdinalIgnoreCase))
                .Order(StringComparer.OrdinalIgnoreCase),
        ];
    }

    private async Task<string?> GetFriendlyNameAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            return (
                application.Find(id)?.Definition ?? (await files.ReadAsync(id, cancellationToken))?.Definition
            )?.FriendlyName;
        }
        catch (CertLifecycleException)
        {
            return null;
        }
    }
}
