using CertLifecycle.Services;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle;

/// <summary>
/// Degraded while a renewal is failing, a certificate is missing, undelivered or near expiry, or the background service
/// has stalled. It takes the registration's failure status once a certificate has expired. Add it with
/// <c>AddCheck&lt;CertLifecycleHealthCheck&gt;(name)</c>.
/// </summary>
public sealed class CertLifecycleHealthCheck : IHealthCheck
{
    private readonly RenewalHealth _renewals;
    private readonly IReadOnlyList<IHealthCheck> _others;

    /// <param name="renewals">The check of the renewals.</param>
    /// <param name="others">What other packages have added, such as the check of Kestrel's endpoints.</param>
    internal CertLifecycleHealthCheck(RenewalHealth renewals, IEnumerable<IHealthCheck> others)
    {
        _renewals = renewals;
        _others = [.. others];
    }

    /// <inheritdoc/>
    public async Task<HealthCheckResult> CheckHealthAsync(
        HealthCheckContext context,
        CancellationToken cancellationToken = default
    )
    {
        var whenExpired = context?.Registration?.FailureStatus ?? HealthStatus.Unhealthy;
        var result = await _renewals.CheckAsync(whenExpired, cancellationToken).ConfigureAwait(false);
        foreach (var other in _others)
            result = Combine(result, await other.CheckHealthAsync(context!, cancellationToken).ConfigureAwait(false));
        return result;
    }

    private static HealthCheckResult Combine(HealthCheckResult first, HealthCheckResult second)
    {
        if (second.Status == HealthStatus.Healthy)
            return first;

        var worst = first.Status < second.Status ? first.Status : second.Status;
        var description = first.Description is null ? second.Description : $"{first.Description}; {second.Description}";
        return new HealthCheckResult(worst, description, data: first.Data);
    }
}
