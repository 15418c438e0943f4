namespace CertLifecycle.Engine;

/// <summary>
/// Remembers the calls that their runs have left behind. Otherwise a step that ignores its token would gain one more
/// call with each attempt, and all of them would act together once it is free again.
/// </summary>
internal sealed class HangingCalls(TimeProvider time)
{
    private const int MaxCalls = 3;

    // The calls may hang for good although their cause is gone, so one more is tried now and then.
    private static readonly TimeSpan Pause = TimeSpan.FromDays(1);

    private readonly Lock _lock = new();
    private readonly List<HangingCall> _calls = [];

    public void Add(string id, string step, Task call)
    {
        lock (_lock)
            _calls.Add(new HangingCall(id, step, call, time.GetTimestamp()));
    }

    public void ThrowIfTooMany(string id, string step)
    {
        List<HangingCall> calls;
        lock (_lock)
        {
            _calls.RemoveAll(call => call.Task.IsCompleted);
            calls = _calls.FindAll(call => call.RenewalId == id && call.Step == step);
        }

        if (calls.Count < MaxCalls || time.GetElapsedTime(calls[^1].LeftAt) >= Pause)
            return;

        throw new CertLifecycleException(
            ErrorKind.Unavailable,
            $"{step} still hangs in {calls.Count} earlier calls, so it is tried only once a day. "
                + "Restart the process to end them, or force the renewal."
        );
    }

    private sealed record HangingCall(string RenewalId, string Step, Task Task, long LeftAt);
}
