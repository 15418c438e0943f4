using System.Collections.Concurrent;

namespace CertLifecycle;

/// <summary>Makes calls to the outside with a deadline that holds even if the call blocks or ignores its token.</summary>
internal sealed class Watchdog(TimeProvider time, EngineTuning tuning)
{
    // A clock that jumps, as a test's does, must not fail a call that has only just begun.
    private static readonly TimeSpan ShortestRealWait = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LongestRealWait = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan FirstPause = TimeSpan.FromMinutes(10);
    private static readonly TimeSpan LongestPause = TimeSpan.FromDays(1);

    private readonly ConcurrentDictionary<string, AbandonedCall> _abandoned = new();

    /// <summary>Starts work that may block its thread.</summary>
    public Task<T> Start<T>(Func<Task<T>> work, CancellationToken cancellationToken) =>
        Task
            .Factory.StartNew(work, cancellationToken, TaskCreationOptions.DenyChildAttach, tuning.CallScheduler)
            .Unwrap();

    /// <summary>
    /// While an earlier call with the same key still hangs, most calls fail at once. Otherwise each check would wait
    /// for the whole limit, and leave one more thread behind.
    /// </summary>
    /// <exception cref="TimeoutException">The limit has passed.</exception>
    public async Task<T> RunAsync<T>(
        string key,
        TimeSpan limit,
        Func<CancellationToken, Task<T>> work,
        CancellationToken cancellationToken
    )
    {
        var earlier = _abandoned.GetValueOrDefault(key);
        if (earlier is { Call.IsCompleted: false } && time.GetElapsedTime(earlier.At) < earlier.Pause)
            throw TooSlow(limit);

        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        var token = stop.Token;
        var call = Start(() => work(token), token);
        await WaitAsync(call, limit, cancellationToken);
        if (call.IsCompleted)
        {
            _abandoned.TryRemove(key, out _);
            return await call;
        }

        // The callbacks of the token are the call's own code, so they are not waited for.
        _ = stop.CancelAsync();
        cancellationToken.ThrowIfCancellationRequested();

        var pause = earlier is null ? FirstPause : Times.Min(earlier.Pause * 2, LongestPause);
        _ = RememberUntilItEndsAsync(key, new AbandonedCall(call, time.GetTimestamp(), pause));
        throw TooSlow(limit);
    }

    /// <inheritdoc cref="RunAsync{T}" />
    public Task RunAsync(
        string key,
        TimeSpan limit,
        Func<CancellationToken, Task> work,
        CancellationToken cancellationToken
    )
    {
        return RunAsync<bool>(key, limit, CallAsync, cancellationToken);

        async Task<bool> CallAsync(CancellationToken token)
        {
            await work(token);
            return true;
        }
    }

    private static TimeoutException TooSlow(TimeSpan limit) =>
        new($"It did not answer within {limit.TotalSeconds:0} s.");

    private async Task WaitAsync(Task call, TimeSpan limit, CancellationToken cancellationToken)
    {
        var started = tuning.WallClock.GetTimestamp();
        await call.WaitAsync(limit, time, cancellationToken).IgnoreOutcome();

        // It grows with the limit, so that of two nested calls the inner one is given up first.
        var realWait = Times.Clamp(limit / 30, ShortestRealWait, LongestRealWait);
        var realTimeLeft = realWait - tuning.WallClock.GetElapsedTime(started);
        if (!call.IsCompleted && realTimeLeft > TimeSpan.Zero)
            await call.WaitAsync(realTimeLeft, tuning.WallClock, cancellationToken).IgnoreOutcome();
    }

    private async Task RememberUntilItEndsAsync(string key, AbandonedCall abandoned)
    {
        _abandoned[key] = abandoned;
        await abandoned.Call.IgnoreOutcome();
        _abandoned.TryRemove(KeyValuePair.Create(key, abandoned));
    }

    private sealed record AbandonedCall(Task Call, long At, TimeSpan Pause);
}
