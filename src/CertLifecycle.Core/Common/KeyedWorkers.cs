namespace CertLifecycle;

/// <summary>
/// Does some work for each key that is added, in the background and for a limited number of keys at a time. A key
/// that is added while its work is under way gets one more turn afterwards.
/// </summary>
internal sealed class KeyedWorkers(int maxWorkers, Func<string, Task> work)
{
    private readonly Lock _lock = new();
    private readonly Queue<string> _queue = [];
    private readonly Dictionary<string, Turn> _turns = [];
    private TaskCompletionSource? _idle;
    private Exception? _failure;
    private int _workers;
    private long _done;

    private enum Turn
    {
        Queued,
        UnderWay,
        UnderWayAndQueued,
    }

    /// <summary>Ends once no work is left. If any work has thrown, so does this.</summary>
    public Task Idle
    {
        get
        {
            lock (_lock)
                return _idle?.Task ?? Task.CompletedTask;
        }
    }

    public void Add(string key)
    {
        lock (_lock)
        {
            if (_turns.TryGetValue(key, out var turn))
            {
                _turns[key] = turn == Turn.Queued ? Turn.Queued : Turn.UnderWayAndQueued;
                return;
            }

            Enqueue(key);
            if (_workers == maxWorkers)
                return;
            if (_workers == 0)
                _idle = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);

            _workers++;
            _ = Task.Run(WorkAsync);
        }
    }

    /// <summary>Waits until no work is left, none has ended for a while, or the longest wait is over.</summary>
    public async Task WaitWhileProgressingAsync(TimeSpan stall, TimeSpan longestWait, TimeProvider time)
    {
        var started = time.GetTimestamp();
        var idle = Idle;
        long before;
        do
        {
            before = Interlocked.Read(ref _done);
            await idle.WaitAsync(stall, time).IgnoreOutcome();
        } while (
            !idle.IsCompleted && Interlocked.Read(ref _done) > before && time.GetElapsedTime(started) < longestWait
        );
    }

    private void Enqueue(string key)
    {
        _turns[key] = Turn.Queued;
        _queue.Enqueue(key);
    }

    private async Task WorkAsync()
    {
        for (var key = TakeNext(finished: null); key is not null; key = TakeNext(key))
        {
            try
            {
                await work(key);
            }
            catch (Exception exception)
            {
                Interlocked.CompareExchange(ref _failure, exception, null);
            }

            Interlocked.Increment(ref _done);
        }
    }

    // Returns null if the worker is to end.
    private string? TakeNext(string? finished)
    {
        lock (_lock)
        {
            if (finished is not null && _turns.Remove(finished, out var turn) && turn == Turn.UnderWayAndQueued)
                Enqueue(finished);

            if (_queue.TryDequeue(out var next))
            {
                _turns[next] = Turn.UnderWay;
                return next;
            }

            _workers--;
            if (_workers == 0)
                SignalIdle();

            return null;
        }
    }

    private void SignalIdle()
    {
        if (Interlocked.Exchange(ref _failure, null) is { } failure)
            _idle!.SetException(failure);
        else
            _idle!.SetResult();
    }
}
