using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// Gets certificates for approved names, within <see cref="AutomaticHttpsOptions.OnDemandPerMinute"/>.
/// </summary>
internal sealed class OnDemandIssuer(
    AutomaticHttpsOptions options,
    NameRenewals renewals,
    ICertificateManager manager,
    ICertificateSelector selector,
    IOptions<CertLifecycleOptions> engineOptions,
    IHostApplicationLifetime host,
    TimeProvider time
)
{
    private static readonly TimeSpan RateWindow = TimeSpan.FromMinutes(1);

    private readonly Lock _lock = new();
    private readonly Queue<long> _recentStarts = [];

    /// <summary>True if a new certificate is being served for the name.</summary>
    /// <exception cref="CertLifecycleException">The limit has been reached, or the store cannot be used.</exception>
    public async Task<bool> IssueAsync(string name)
    {
        var stopping = host.ApplicationStopping;

        // A name that fails keeps its renewal. While that backs off, its visitors cost the other names nothing.
        var renewal = await manager.GetAsync(NameRenewals.IdOf(name), stopping);
        var isNew = renewal is null or { Condition: RenewalCondition.Retired };
        if (!isNew && !WouldOrder(renewal!))
            return false;
        if (!TryReserveIssuance())
        {
            throw new CertLifecycleException(
                ErrorKind.RateLimited,
                $"More than {options.OnDemandPerMinute} new names have come within a minute."
            );
        }
        if (isNew)
            renewal = await manager.CreateAsync(renewals.Define(name, isOnDemand: true), stopping);

        var result = await manager.RenewAsync(renewal!.Id, new RenewOptions { TriggeredBy = "on demand" }, stopping);
        await selector.RefreshAsync(stopping);
        return result.Outcome == RenewalOutcome.Issued && await selector.SelectAsync(name, stopping) is not null;
    }

    // The background service makes a failing name's next attempt, in its turn.
    private bool WouldOrder(RenewalStatus renewal)
    {
        if (renewal.Condition is RenewalCondition.Paused or RenewalCondition.Broken)
            return false;
        if (renewal.Condition == RenewalCondition.Failing && engineOptions.Value.RunInBackground)
            return false;

        var now = time.GetUtcNow();
        return renewal.Certificates.Any(certificate => (certificate.RetryAt ?? certificate.DueAt) <= now);
    }

    private bool TryReserveIssuance()
    {
        lock (_lock)
        {
            while (_recentStarts.TryPeek(out var oldest) && time.GetElapsedTime(oldest) >= RateWindow)
                _recentStarts.Dequeue();

            if (_recentStarts.Count >= options.OnDemandPerMinute)
                return false;

            _recentStarts.Enqueue(time.GetTimestamp());
            return true;
        }
    }
}
