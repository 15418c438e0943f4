using CertLifecycle.Storage;

namespace CertLifecycle.Binding;

/// <summary>
/// Knows which renewals there are: those in the store, and those of this application that are not written there yet.
/// </summary>
internal sealed class RenewalCatalog(RenewalFiles files, ApplicationDefinitions application)
{
    public static CertLifecycleException NotFound(string id) =>
        new(
            ErrorKind.Configuration,
            $"There is no renewal with the id '{Text.Excerpt(id, 60)}'. List the renewals to see their ids."
        );

    public async Task<IReadOnlyList<string>> ListAsync(RenewalFilter? filter, CancellationToken cancellationToken)
    {
        if (filter is null)
            return await ListAllAsync(cancellationToken);

        var matches = filter.CompileFriendlyName();
        var ids = await ListWithIdAsync(filter.Id, cancellationToken);
        return filter.FriendlyName is null ? ids : await WithFriendlyNameAsync(ids, matches, cancellationToken);
    }

    public async Task<IReadOnlyList<string>> WithFriendlyNameAsync(
        IReadOnlyList<string> ids,
        Func<string, bool> matches,
        CancellationToken cancellationToken
    )
    {
        var selected = new bool[ids.Count];
        await Parallel.ForAsync(0, ids.Count, cancellationToken, async (index, token) =>
        {
            var friendlyName = await GetFriendlyNameAsync(ids[index], token);
            selected[index] = matches(friendlyName ?? ids[index]);
        });
        return [.. ids.Where((_, index) => selected[index])];
    }

    /// <summary>The id as the store spells it, or null.</summary>
    public async Task<string?> FindAsync(string id, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(id);
        if (RenewalIds.Check(id) is null && await files.ExistsAsync(id, cancellationToken))
            return id;

        var all = await ListAllAsync(cancellationToken);
        return all.FirstOrDefault(known => known.Equals(id, StringComparison.OrdinalIgnoreCase));
    }

    public async Task<string> RequireAsync(string id, CancellationToken cancellationToken) =>
        await FindAsync(id, cancellationToken) ?? throw NotFound(id);

    private async Task<IReadOnlyList<string>> ListWithIdAsync(string? id, CancellationToken cancellationToken)
    {
        if (id is null)
            return await ListAllAsync(cancellationToken);

        return await FindAsync(id, cancellationToken) is { } found ? [found] : [];
    }

    private async Task<IReadOnlyList<string>> ListAllAsync(CancellationToken cancellationToken)
    {
        var stored = await files.ListAsync(cancellationToken);
        var unwritten = application.Current.Keys.Except(stored, StringComparer.OrdinalIgnoreCase);
        return [.. stored.Concat(unwritten).Order(StringComparer.OrdinalIgnoreCase)];
    }

    private async Task<string?> GetFriendlyNameAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            if (application.Find(id)?.Definition is { } definition)
                return definition.FriendlyName;

            var file = await files.ReadAsync(id, cancellationToken);
            return file?.Definition.FriendlyName;
        }
        catch (CertLifecycleException)
        {
            return null;
        }
    }
}
