using Microsoft.Extensions.Hosting;

namespace CertLifecycle.AspNetCore;

/// <summary>Removes the on-demand names whose tenants have left, once a day.</summary>
internal sealed class LapsedNames(
    AutomaticHttpsOptions options,
    NameRenewals renewals,
    ICertificateManager manager,
    TimeProvider time,
    ILogger<ManagedNames> logger
) : BackgroundService
{
    private const int PageSize = 1000;

    private static readonly TimeSpan FirstPause = TimeSpan.FromHours(1);
    private static readonly TimeSpan Interval = TimeSpan.FromDays(1);

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        if (options.AllowOnDemand is null || options.OnDemandLapse is not { } lapse)
            return;

        for (var pause = FirstPause; ; pause = Interval)
        {
            await Task.Delay(pause, time, stoppingToken);
            try
            {
                await RemoveAsync(lapse, stoppingToken);
            }
            catch (Exception exception) when (!stoppingToken.IsCancellationRequested)
            {
                logger.NotRedefined("the on-demand names that have lapsed", exception.Message);
            }
        }
    }

    // A name that has never had a certificate has been without one since its first attempt.
    private static DateTimeOffset? GetStartOfLapse(RenewalStatus renewal) =>
        renewal.NotAfter ?? (renewal.History is [var first, ..] ? first.At : null);

    private async Task RemoveAsync(TimeSpan lapse, CancellationToken stoppingToken)
    {
        foreach (var id in await ListFailingAsync(stoppingToken))
        {
            var renewal = await manager.GetAsync(id, stoppingToken);
            if (renewal is null || !renewals.WasAddedAtRunTime(renewal) || !NameRenewals.IsOnDemand(renewal))
                continue;
            if (renewal.Condition == RenewalCondition.Failing && time.GetUtcNow() - GetStartOfLapse(renewal) >= lapse)
                await manager.CancelAsync(id, stoppingToken);
        }
    }

    private async Task<List<string>> ListFailingAsync(CancellationToken stoppingToken)
    {
        List<string> ids = [];
        CertificatePage page;
        do
        {
            var query = new CertificateQuery
            {
                Search = nameof(RenewalCondition.Failing),
                Offset = ids.Count,
                Limit = PageSize,
            };
            page = await manager.SearchAsync(query, stoppingToken);
            ids.AddRange(page.Items.Select(certificate => certificate.RenewalId));
        } while (page.Items.Count == PageSize);

        return ids;
    }
}
