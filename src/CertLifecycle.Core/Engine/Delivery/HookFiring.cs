namespace CertLifecycle.Engine;

/// <summary>How one call of a hook, or one of its parts, went.</summary>
internal sealed record PartResult(string? Part, DateTimeOffset At, TimeSpan Duration, HookOutput Output, string? Error);

/// <summary>What a hook has reported of its command, already redacted.</summary>
internal readonly record struct HookOutput(int? ExitCode, string? StandardOutput, string? StandardError);

/// <summary>
/// Collects what a hook reports while it runs. It is thread-safe, because a hook that outlives its time limit may go on
/// reporting.
/// </summary>
internal sealed class HookFiring(TimeProvider time, IEnumerable<string> partsDone) : IHookObserver
{
    private readonly Lock _lock = new();
    private readonly List<PartResult> _results = [];
    private readonly HashSet<string> _partsDone = [.. partsDone];
    private HookOutput _output;

    public IReadOnlyList<PartResult> Results
    {
        get
        {
            lock (_lock)
                return [.. _results];
        }
    }

    public IReadOnlyList<string> PartsDone
    {
        get
        {
            lock (_lock)
                return [.. _partsDone];
        }
    }

    public void ReportOutput(int? exitCode, string? output, string? errorOutput)
    {
        var redacted = new HookOutput(exitCode, Redact(output), Redact(errorOutput));
        lock (_lock)
            _output = redacted;
    }

    public Task RunPartAsync(string part, Func<Task> work) => MeasureAsync(part, work);

    /// <summary>Runs the whole hook. It gets a result of its own unless its parts have said how it went.</summary>
    public Task RunWholeAsync(Func<Task> work) => MeasureAsync(part: null, work);

    private static string? Redact(string? text) => text is null ? null : Redaction.Redact(text);

    private async Task MeasureAsync(string? part, Func<Task> work)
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
            Note(part, at, time.GetElapsedTime(started), error);
        }
    }

    private void Note(string? part, DateTimeOffset at, TimeSpan duration, string? error)
    {
        lock (_lock)
        {
            var isUnreportedFailure = error is not null && _results.TrueForAll(result => result.Error is null);
            if (part is not null || _results.Count == 0 || isUnreportedFailure)
                _results.Add(new PartResult(part, at, duration, _output, error));
            if (part is not null && error is null)
                _partsDone.Add(part);
            _output = default;
        }
    }
}
