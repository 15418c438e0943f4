namespace CertLifecycle.AspNetCore;

/// <summary>Adds and removes names at run time, each as a renewal of its own.</summary>
internal sealed class ManagedNames(
    NameRenewals renewals,
    ICertificateManager manager,
    Func<ICertificateSelector> getSelector
) : IAutomaticHttps
{
    public async Task<string> AddNameAsync(string name, CancellationToken cancellationToken = default)
    {
        name = Parse(name);
        var existing = await manager.GetAsync(NameRenewals.IdOf(name), cancellationToken).ConfigureAwait(false);
        if (existing is not null && NameRenewals.IsOnDemand(existing))
        {
            // The application wants it by name now, so it must not lapse.
            await manager.EditAsync(existing.Id, _ => renewals.Define(name), cancellationToken).ConfigureAwait(false);
        }

        if (existing is { Condition: not RenewalCondition.Retired })
            return existing.Id;

        var created = await manager.CreateAsync(renewals.Define(name), cancellationToken).ConfigureAwait(false);
        return created.Id;
    }

    public async Task<bool> RemoveNameAsync(string name, CancellationToken cancellationToken = default)
    {
        var id = NameRenewals.IdOf(Parse(name));
        var existing = await manager.GetAsync(id, cancellationToken).ConfigureAwait(false);
        if (existing is null)
            return false;

        await manager.CancelAsync(existing.Id, cancellationToken).ConfigureAwait(false);
        await getSelector().RefreshAsync(cancellationToken).ConfigureAwait(false);
        return true;
    }

    private static string Parse(string name)
    {
        if (!Identifier.TryParse(name, out var identifier, out var problem))
            throw new CertLifecycleException(ErrorKind.Configuration, problem);

        return identifier.Value;
    }
}
