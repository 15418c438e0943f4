using Microsoft.Extensions.Time.Testing;

namespace CertLifecycle.Testing.Kit;

/// <summary>Does the background service's work on a fake clock, which it moves from one run to the next.</summary>
internal sealed class SimulatedScheduler(ICertificateManager manager, FakeTimeProvider clock, TimeSpan checkInterval)
{
    private Dictionary<string, DateTimeOffset?> _nextRuns = [];

    public async Task RunForAsync(TimeSpan duration, CancellationToken cancellationToken)
    {
        var end = clock.GetUtcNow() + duration;
        var nextCheck = clock.GetUtcNow();
        while (true)
        {
            var now = clock.GetUtcNow();
            var isOver = now >= end;
            if (isOver || nextCheck <= now)
            {
                await CheckAllAsync(cancellationToken).ConfigureAwait(false);
                nextCheck = now + checkInterval;
            }
            else
            {
                await RunScheduledAsync(now, cancellationToken).ConfigureAwait(false);
            }

            if (isOver)
                return;

            var next = NextStop(now, nextCheck);
            clock.SetUtcNow(next < end ? next : end);
        }
    }

    private async Task CheckAllAsync(CancellationToken cancellationToken)
    {
        var results = await manager.RenewDueAsync(cancellationToken).ConfigureAwait(false);
        _nextRuns = results.ToDictionary(result => result.Id, result => result.NextRunAt);
    }

    private async Task RunScheduledAsync(DateTimeOffset now, CancellationToken cancellationToken)
    {
        var dueIds = _nextRuns.Where(entry => entry.Value <= now).Select(entry => entry.Key).ToList();
        foreach (var id in dueIds)
        {
            var filter = new RenewalFilter { Id = id };
            var results = await manager.RenewManyAsync(filter, null, cancellationToken).ConfigureAwait(false);
            _nextRuns[id] = results is [var result] ? result.NextRunAt : null;
        }
    }

    // The clock always moves, so work that stays due cannot keep the loop at one instant.
    private DateTimeOffset NextStop(DateTimeOffset now, DateTimeOffset nextCheck)
    {
        var earliest = _nextRuns.Values.Append(nextCheck).Min()!.Value;
        return earliest > now ? earliest : now.AddSeconds(1);
    }
}
