using CertLifecycle.Engine;

namespace CertLifecycle.Services;

/// <summary>
/// Runs the post-execution scripts that this machine still owes and, at most once an hour, removes the records that
/// nothing will use again. It throws only when cancelled.
/// </summary>
internal sealed class Housekeeping(
    ScriptGate scripts,
    MachineScripts machine,
    Orphans orphans,
    Deferred<Pruning> pruning,
    Watchdog watchdog,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private static readonly TimeSpan TimeLimit = TimeSpan.FromMinutes(10);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Housekeeping);
    private long _lastHour = -1;

    /// <summary>Called before renewals are run.</summary>
    public Task PrepareAsync(bool listsAll, CancellationToken cancellationToken)
    {
        if (listsAll)
            orphans.Invalidate();

        return scripts.HasScriptsOpen
            ? Task.CompletedTask
            : TryAsync("Looking for owed scripts", machine.RecoverAsync, cancellationToken);
    }

    public Task PruneAsync(CancellationToken cancellationToken)
    {
        var hour = time.GetUtcNow().UtcTicks / TimeSpan.TicksPerHour;
        var isDue = Interlocked.Exchange(ref _lastHour, hour) != hour;
        return isDue ? TryAsync("Removing old records", pruning.Value.RunAsync, cancellationToken) : Task.CompletedTask;
    }

    private async Task TryAsync(string chore, Func<CancellationToken, Task> work, CancellationToken cancellationToken)
    {
        try
        {
            await watchdog.RunAsync(chore, TimeLimit, work, cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _logger.ChoreFailed(chore, exception.Describe());
        }
    }
}
