namespace CertLifecycle.Engine;

/// <summary>How one call of a hook, or one of its parts, went.</summary>
internal sealed record PartResult(
    string? Part,
    DateTimeOffset At,
    TimeSpan Duration,
    int? ExitCode,
    string? Output,
    string? ErrorOutput,
    string? Error
);

/// <summary>
/// Collects what a hook tells while it runs. A hook that outlives its time limit may go on doing so, hence the lock.
/// </summary>
internal sealed class HookFiring(TimeProvider time, IEnumerable<string> partsDone)
{
    private readonly Lock _lock = new();
    private readonly List<PartResult> _results = [];
    private readonly HashSet<string> _done = [.. partsDone];
    private (int? ExitCode, string? Output, string? Error) _reported;

    public (IReadOnlyList<PartResult> Results, IReadOnlyList<string> PartsDone) Snapshot()
    {
        lock (_lock)
            return ([.. _results], [.. _done]);
    }

    public void Report(int? exitCode, string? output, string? error)
    {
        lock (_lock)
        {
            _reported = (
                exitCode,
                output is null ? null : Redaction.Redact(output),
                error is null ? null : Redaction.Redact(error)
            );
        }
    }

    /// <summary>Does the work and notes how it went, unless its parts have said that already.</summary>
    public async Task MeasureAsync(string? part, Func<Task> work)
    {
        var at = time.GetUtcNow();
        var started = time.GetTimestamp();
        string? error = null;
        try
        {
            await work();
        }
        catch (Exception exception)
        {
            error = Redaction.Redact(exception.Describe());
            throw;
        }
        finally
        {
            lock (_lock)
            {
                if (
                    part is not null
                    || _results.Count == 0
                    || (error is not null && _results.TrueForAll(result => result.Error is null))
                )
                {
                    _results.Add(
                        new PartResult(
                            part,
                            at,
                            time.GetElapsedTime(started),
                            _reported.ExitCode,
                            _reported.Output,
                            _reported.Error,
                            error
                        )
                    );
                }
                if (part is not null && error is null)
                    _done.Add(part);
                _reported = default;
            }
        }
    }

    public async Task RunPartsAsync(
        IEnumerable<string> parts,
        Func<string, Task> work,
        CancellationToken cancellationToken
    )
    {
        List<string> failures = [];
        foreach (var part in parts.Distinct().Except(Snapshot().PartsDone))
        {
            cancellationToken.ThrowIfCancellationRequested();
            try
            {
                await MeasureAsync(part, () => work(part));
            }
            catch (Exception exception) when (exception.IsFailure(cancellationToken))
            {
                failures.Add($"{Text.Excerpt(part)}: {exception.Describe()}");
            }
        }

        if (failures.Count > 0)
            throw new CertLifecycleException(ErrorKind.Delivery, string.Join("; ", failures));
    }
}
