using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle;

/// <summary>
/// Degraded while a renewal is failing, a certificate is missing, undelivered or near expiry, or the background service
/// has stalled. It takes the registration's failure status once a certificate has expired. Add it with
/// <c>AddCheck&lt;CertLifecycleHealthCheck&gt;(name)</c>.
/// </summary>
public sealed class CertLifecycleHealthCheck : IHealthCheck
{
    private const int MaxNamed = 10;

    private static readonly TimeSpan StalledAfter = TimeSpan.FromMinutes(10);

    private readonly IServiceProvider _services;

    private CertLifecycleHealthCheck(IServiceProvider services) => _services = services;

    /// <inheritdoc/>
    public async Task<HealthCheckResult> CheckHealthAsync(
        HealthCheckContext context,
        CancellationToken cancellationToken = default
    )
    {
        var result = await CheckRenewalsAsync(context, cancellationToken).ConfigureAwait(false);

        // Other packages add checks of their own under this key, such as that of Kestrel's endpoints.
        foreach (var check in _services.GetKeyedServices<IHealthCheck>(typeof(CertLifecycleHealthCheck)))
            result = Combine(result, await check.CheckHealthAsync(context, cancellationToken).ConfigureAwait(false));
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

    private async Task<HealthCheckResult> CheckRenewalsAsync(
        HealthCheckContext context,
        CancellationToken cancellationToken
    )
    {
        var board = _services.GetRequiredService<StatusBoard>();
        var now = _services.GetRequiredService<TimeProvider>().GetUtcNow();
        if (now - board.LastBeat > StalledAfter)
        {
            return HealthCheckResult.Degraded(
                $"The background service has stalled: it last ran at {board.LastBeat:u}."
            );
        }

        try
        {
            if (!board.IsCurrent)
            {
                await _services
                    .GetRequiredService<EngineGate>()
                    .RunAsync(() => LookAtAllAsync(board, cancellationToken), cancellationToken)
                    .ConfigureAwait(false);
            }
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return HealthCheckResult.Degraded($"The renewals cannot be listed. {exception.Describe()}");
        }

        // Ids only: health pages are often open, and errors hold paths and commands.
        var active = board
            .Snapshots.Where(snapshot =>
                snapshot.Condition is not (RenewalCondition.Paused or RenewalCondition.Retired)
            )
            .ToList();
        var groups = active
            .Select(snapshot => (Trouble: FindTrouble(snapshot, now), snapshot.Id))
            .Where(entry => entry.Trouble is not null)
            .GroupBy(entry => entry.Trouble!, entry => entry.Id)
            .OrderBy(group => group.Key, StringComparer.Ordinal)
            .ToList();
        var data = groups.ToDictionary(group => group.Key, group => (object)group.Count());
        data["renewals"] = active.Count;
        return groups.Count == 0
            ? HealthCheckResult.Healthy(data: data)
            : new HealthCheckResult(
                data.ContainsKey("expired")
                    ? context?.Registration?.FailureStatus ?? HealthStatus.Unhealthy
                    : HealthStatus.Degraded,
                string.Join(
                    "; ",
                    groups.Select(group =>
                        $"{group.Key}: {string.Join(", ", group.Order(StringComparer.Ordinal).Take(MaxNamed))}{(group.Count() > MaxNamed ? ", ..." : "")}"
                    )
                ),
                data: data
            );
    }

    internal static CertLifecycleHealthCheck Create(IServiceProvider services) => new(services);

    private static string? FindTrouble(Snapshot snapshot, DateTimeOffset now) =>
        snapshot.Expiry?.NotAfter <= now ? "expired"
        : snapshot.Expiry?.NearAt <= now ? "near expiry"
        : snapshot.Condition == RenewalCondition.NotInstalled ? "not installed"
        : snapshot.Errors.Count > 0 ? "failing"
        : snapshot.LacksCertificate ? "no certificate"
        : null;

    private Task<bool> LookAtAllAsync(StatusBoard board, CancellationToken cancellationToken) =>
        _services
            .GetRequiredService<Reconciler>()
            .CheckAllAsync(_services.GetRequiredService<RenewalCatalog>(), board, cancellationToken);
}
