using CertLifecycle.Engine;
using CertLifecycle.Planning;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle.Services;

/// <summary>Sums up the status board as one health result.</summary>
internal sealed class RenewalHealth(
    StatusBoard board,
    EngineGate gate,
    Deferred<RenewalChecker> checker,
    TimeProvider time
)
{
    private const int MaxIdsShown = 10;
    private const string Expired = "expired";

    private static readonly TimeSpan StalledAfter = TimeSpan.FromMinutes(10);

    public async Task<HealthCheckResult> CheckAsync(HealthStatus whenExpired, CancellationToken cancellationToken)
    {
        var now = time.GetUtcNow();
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
                await gate.RunAsync(() => checker.Value.CheckAllAsync(cancellationToken), cancellationToken)
                    .ConfigureAwait(false);
            }
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return HealthCheckResult.Degraded($"The renewals cannot be listed. {exception.Describe()}");
        }

        return Summarize(whenExpired, now);
    }

    private static string? FindTrouble(RenewalSummary renewal, DateTimeOffset now)
    {
        if (renewal.Expiry?.NotAfter <= now)
            return Expired;
        if (renewal.Expiry?.NearAt <= now)
            return "near expiry";
        if (renewal.Condition == RenewalCondition.NotInstalled)
            return "not installed";
        if (renewal.Errors.Count > 0)
            return "failing";

        return renewal.LacksCertificate ? "no certificate" : null;
    }

    // Ids only: health pages are often public, and errors hold paths and commands.
    private static string Describe(string trouble, List<string> ids)
    {
        var shown = string.Join(", ", ids.Order(StringComparer.Ordinal).Take(MaxIdsShown));
        return ids.Count > MaxIdsShown ? $"{trouble}: {shown}, ..." : $"{trouble}: {shown}";
    }

    private HealthCheckResult Summarize(HealthStatus whenExpired, DateTimeOffset now)
    {
        var active = board
            .Summaries.Where(renewal => renewal.Condition is not (RenewalCondition.Paused or RenewalCondition.Retired))
            .ToList();
        var troubles = active
            .GroupBy(renewal => FindTrouble(renewal, now), renewal => renewal.Id)
            .Where(group => group.Key is not null)
            .OrderBy(group => group.Key, StringComparer.Ordinal)
            .ToDictionary(group => group.Key!, group => group.ToList());

        var data = troubles.ToDictionary(trouble => trouble.Key, trouble => (object)trouble.Value.Count);
        data["renewals"] = active.Count;
        if (troubles.Count == 0)
            return HealthCheckResult.Healthy(data: data);

        var status = troubles.ContainsKey(Expired) ? whenExpired : HealthStatus.Degraded;
        var description = string.Join("; ", troubles.Select(trouble => Describe(trouble.Key, trouble.Value)));
        return new HealthCheckResult(status, description, data: data);
    }
}
