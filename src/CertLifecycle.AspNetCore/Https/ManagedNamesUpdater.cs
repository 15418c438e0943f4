using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// At start, gives the present settings to the names that earlier runs have added. Otherwise a name that was added
/// with a staging CA would stay there for good.
/// </summary>
internal sealed class ManagedNamesUpdater(
    AutomaticHttpsOptions options,
    IOptions<CertLifecycleOptions> engineOptions,
    NameRenewals renewals,
    ICertificateManager manager,
    Func<IRenewalStore> getStore,
    TimeProvider time,
    ILogger<ManagedNames> logger
) : BackgroundService
{
    private static readonly TimeSpan RetryDelay = TimeSpan.FromMinutes(1);

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        if (!engineOptions.Value.RunInBackground)
            return;

        while (!await TryUpdateAllAsync(stoppingToken))
            await Task.Delay(RetryDelay, time, stoppingToken);
    }

    private async Task<bool> TryUpdateAllAsync(CancellationToken stoppingToken)
    {
        try
        {
            foreach (var id in await ListCandidateIdsAsync(stoppingToken))
            {
                var renewal = await manager.GetAsync(id, stoppingToken);
                if (renewal is not null && renewals.WasAddedAtRunTime(renewal))
                    await UpdateAsync(renewal, stoppingToken);
            }

            return true;
        }
        catch (Exception exception) when (!stoppingToken.IsCancellationRequested)
        {
            logger.NotRedefined("the names that were added at run time", exception.Message);
            return false;
        }
    }

    // Asks the store and not the manager, since a status for each of very many names would take much memory.
    private async Task<IEnumerable<string>> ListCandidateIdsAsync(CancellationToken stoppingToken)
    {
        var ids = await getStore().ListAsync(RecordKey.Renewals, stoppingToken);
        var fixedIds = options.Names.Select(NameRenewals.IdOf);
        return ids.Except(fixedIds).Where(id => id.StartsWith(NameRenewals.IdPrefix, StringComparison.Ordinal));
    }

    // A name that cannot be updated does not stop the others.
    private async Task UpdateAsync(RenewalStatus renewal, CancellationToken stoppingToken)
    {
        try
        {
            await manager.EditAsync(
                renewal.Id,
                _ => renewals.Define(renewal.FriendlyName, NameRenewals.IsOnDemand(renewal)),
                stoppingToken
            );
        }
        catch (Exception exception) when (!stoppingToken.IsCancellationRequested)
        {
            logger.NotRedefined(renewal.FriendlyName, exception.Message);
        }
    }
}
