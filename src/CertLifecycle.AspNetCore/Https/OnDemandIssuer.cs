using Microsoft.Extensions.Hosting;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// Gets certificates for approved names, within <see cref="AutomaticHttpsOptions.OnDemandPerMinute"/>.
/// </summary>
internal sealed class OnDemandIssuer(
    AutomaticHttpsOptions options,
    IAutomaticHttps names,
    ICertificateManager manager,
    ICertificateSelector selector,
    IHostApplicationLifetime host,
    TimeProvider time
)
{
    private static readonly TimeSpan RateWindow = TimeSpan.FromMinutes(1);

    private readonly Lock _lock = new();
    private readonly Queue<long> _recentStarts = [];

    /// <summary>Counts an issuance against the rate limit. False if the limit has been reached.</summary>
    public bool TryReserveIssuance()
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

    /// <summary>True if a new certificate is being served for the name.</summary>
    public async Task<bool> IssueAsync(string name)
    {
        var stopping = host.ApplicationStopping;

        // A name that fails keeps its renewal, whose back-off then holds for further handshakes too.
        var id = await names.AddNameAsync(name, stopping);
        var result = await manager.RenewAsync(id, new RenewOptions { TriggeredBy = "on demand" }, stopping);
        await selector.RefreshAsync(stopping);

        return result.Outcome == RenewalOutcome.Issued && await selector.SelectAsync(name, stopping) is not null;
    }
}
