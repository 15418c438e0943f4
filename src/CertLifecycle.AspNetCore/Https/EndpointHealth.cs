using System.Collections.Concurrent;
using System.Net;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// Knows the endpoints that have failed to serve a managed name and have never succeeded.
/// <see cref="CertLifecycleHealthCheck"/> includes its result.
/// </summary>
internal sealed class EndpointHealth(ILogger<TlsFront> logger) : IHealthCheck
{
    // True once an endpoint has served, so that no stranger's bad handshake can make it look broken.
    private readonly ConcurrentDictionary<string, bool> _hasServed = new();

    public void ReportServes(EndPoint? endpoint) => _hasServed[NameOf(endpoint)] = true;

    public void ReportCannotServe(EndPoint? endpoint, string cause)
    {
        var name = NameOf(endpoint);
        if (_hasServed.TryAdd(name, false))
            logger.EndpointNotServed(name, cause);
    }

    public Task<HealthCheckResult> CheckHealthAsync(
        HealthCheckContext context,
        CancellationToken cancellationToken = default
    )
    {
        var broken = _hasServed.Where(entry => !entry.Value).Select(entry => entry.Key).Order().ToList();
        var result =
            broken.Count == 0
                ? HealthCheckResult.Healthy()
                : HealthCheckResult.Degraded($"not served on: {string.Join(", ", broken)}");
        return Task.FromResult(result);
    }

    private static string NameOf(EndPoint? endpoint) => endpoint?.ToString() ?? "a socket";
}
