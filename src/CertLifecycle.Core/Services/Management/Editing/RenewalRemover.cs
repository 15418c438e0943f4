using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>
/// Removes a renewal from the store. Its recent certificates go to the cache, in case it is created again.
/// </summary>
internal sealed class RenewalRemover(
    RenewalFiles files,
    RenewalSessions sessions,
    DefinitionBinder binder,
    Withdrawals withdrawals,
    CertificateCache cache,
    DefinitionWriter writer,
    EngineEnvironment environment
)
{
    /// <summary>Returns the id.</summary>
    public async Task<string> RemoveAsync(string id, CancellationToken cancellationToken)
    {
        var file = await files.ReadAsync(id, cancellationToken) ?? throw RenewalCatalog.NotFound(id);
        DefinitionWriter.RefuseIfOwned(file);
        await using var session = await sessions.OpenAsync(id, cancellationToken);

        // The file goes first. After a crash the rest is an orphan, where a file without its state would be a new
        // order.
        await session.DeleteFileAsync(cancellationToken);
        foreach (var lineage in session.State.Lineages)
            await WindUpAsync(session, file.Definition, lineage);
        await session.DeleteAllAsync(CancellationToken.None);

        writer.Announce(id, "cancelled");
        return id;
    }

    private async Task WindUpAsync(RenewalSession session, RenewalDefinition definition, LineageState lineage)
    {
        if (lineage.Pending is { Reviewer: not null } pending)
        {
            var current = await session.FindCertificateAsync(lineage.Name, CancellationToken.None);
            var renewal = binder.TryBind(definition, binder.NewScope());
            await withdrawals.AbandonAsync(session.Id, pending, renewal, current, CancellationToken.None);
        }

        if (await session.FindCertificateRecordAsync(lineage.Name, CancellationToken.None) is { } record)
            await cache.OfferAsync(record, definition.ReuseDays ?? environment.Options.ReuseDays);
    }
}
