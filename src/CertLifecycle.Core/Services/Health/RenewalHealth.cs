using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Planning;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle.Services;

/// <summary>Sums up the status board as one health result.</summary>
internal sealed class RenewalHealth(
    StatusBoard board,
    EngineGate gate,
    Deferred<RenewalChecker> checker,
    Deferred<NodeRegistry> nodes,
    EngineEnvironment environment,
    TimeProvider time
)
{
    private const int MaxIdsShown = 10;
    private const string Expired = "expired";

    private const string LongExpired = "expired long ago";
    private const int SleepsUntilStalled = 10;

    public async Task<HealthCheckResult> CheckAsync(HealthStatus whenExpired, CancellationToken cancellationToken)
    {
        // What was last seen of the renewals counts even while nothing new can be learnt.
        var trouble = await FindEngineTroubleAsync(cancellationToken).ConfigureAwait(false);
        var result = Summarize(whenExpired, time.GetUtcNow());
        if (trouble is null)
            return result;

        var status = result.Status == HealthStatus.Healthy ? HealthStatus.Degraded : result.Status;
        return new HealthCheckResult(status, $"{trouble} {result.Description}".TrimEnd(), data: result.Data);
    }

    private async Task<string?> FindEngineTroubleAsync(CancellationToken cancellationToken)
    {
        if (time.GetUtcNow() - board.LastBeat > SleepsUntilStalled * environment.Tuning.LongestSleep)
            return $"The background service has stalled: it last ran at {board.LastBeat:u}.";

        try
        {
            if (!board.IsCurrent)
            {
                await gate.RunAsync(() => checker.Value.CheckAllAsync(cancellationToken), cancellationToken)
                    .ConfigureAwait(false);
            }

            return Heartbeat.HasHarmfulClash(nodes.Value, board) ? Heartbeat.DescribeClash(environment.NodeName) : null;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return $"The renewals cannot be listed. {exception.Describe()}";
        }
    }

    private static string? FindTrouble(RenewalSummary renewal, DateTimeOffset now)
    {
        if (renewal.Expiry?.NotAfter <= now)
            return renewal.Expiry.HasLapsed(now) ? LongExpired : Expired;
        if (renewal.Expiry?.NearAt <= now)
            return "near expiry";
        if (renewal.Condition == RenewalCondition.NotInstalled)
            return "not installed";
        if (renewal.Errors.Count > 0)
            return "failing";

        if (renewal.LacksCertificate)
            return "no certificate";

        return renewal.Warnings.Count > 0 ? "warning" : null;
    }

    // Ids only: health pages are often public, and errors hold paths and commands.
    private static string Describe(string trouble, List<string> ids)
    {
        var shown = string.Join(", ", ids.Order(StringComparer.Ordinal).Take(MaxIdsShown));
        return ids.Count > MaxIdsShown ? $"{trouble}: {shown}, ..." : $"{trouble}: {shown}";
    }

    private HealthCheckResult Summarize(HealthStatus whenExpired, DateTimeOffset now)
    {
        var renewals = board.Summaries.ToList();
        var troubles = renewals
            .GroupBy(renewal => FindTrouble(renewal, now), renewal => renewal.Id)
            .Where(group => group.Key is not null)
            .OrderBy(group => group.Key, StringComparer.Ordinal)
            .ToDictionary(group => group.Key!, group => group.ToList());

        var data = troubles.ToDictionary(trouble => trouble.Key, trouble => (object)trouble.Value.Count);
        data["renewals"] = renewals.Count(renewal =>
            renewal.Condition is not (RenewalCondition.Paused or RenewalCondition.Retired)
        );
        if (troubles.Count == 0)
            return HealthCheckResult.Healthy(data: data);

        // One tenant who has left for good does not make an application unhealthy that serves others.
        var isDown =
            troubles.ContainsKey(Expired)
            || (troubles.ContainsKey(LongExpired) && !renewals.Exists(renewal => renewal.ServesAny));
        var status = isDown ? whenExpired : HealthStatus.Degraded;
        var description = string.Join("; ", troubles.Select(trouble => Describe(trouble.Key, trouble.Value)));
        return new HealthCheckResult(status, description, data: data);
    }
}
