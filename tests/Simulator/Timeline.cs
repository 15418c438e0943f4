namespace Simulator;

/// <summary>The one true clock. It jumps to the next timer whenever nothing else is left to run.</summary>
internal sealed class Timeline
{
    public static readonly DateTimeOffset Start = new(2030, 1, 1, 0, 0, 0, TimeSpan.Zero);

    private readonly PriorityQueue<(Timer Timer, long Arming), (DateTimeOffset At, long Arming)> _timers = new();
    private long _armings;

    public DateTimeOffset Now { get; private set; } = Start;

    public string Stamp => $"day {(Now - Start).TotalDays:0.000}";

    /// <summary>Lets all work run that does not wait for a timer. The thread pool has only the caller's thread.</summary>
    public static async Task SettleAsync()
    {
        // The pool may hold one work item outside its count, so it must be found empty twice.
        for (var emptyTurns = 0; emptyTurns < 2; emptyTurns = ThreadPool.PendingWorkItemCount == 0 ? emptyTurns + 1 : 0)
            await Task.Yield();
    }

    public async Task RunUntilAsync(DateTimeOffset end)
    {
        await SettleAsync();
        while (_timers.TryPeek(out var next, out var due) && due.At <= end)
        {
            _timers.Dequeue();
            if (next.Timer.Arming != next.Arming || !next.Timer.Clock.IsRunning)
                continue;

            Now = due.At;
            next.Timer.Fire();
            await SettleAsync();
        }

        Now = end;
    }

    /// <summary>A process's view of the time. Its timers end with it.</summary>
    internal sealed class Clock(Timeline timeline, Func<TimeSpan> getError = null) : TimeProvider
    {
        public bool IsRunning { get; set; } = true;

        public override long TimestampFrequency => TimeSpan.TicksPerSecond;

        public override TimeZoneInfo LocalTimeZone => TimeZoneInfo.Utc;

        public override DateTimeOffset GetUtcNow() => timeline.Now + (getError?.Invoke() ?? TimeSpan.Zero);

        public override long GetTimestamp() => timeline.Now.UtcTicks;

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
        {
            var timer = new Timer(timeline, this, () => callback(state));
            timer.Change(dueTime, period);
            return timer;
        }
    }

    private sealed class Timer(Timeline timeline, Clock clock, Action fire) : ITimer
    {
        public Clock Clock => clock;

        /// <summary>Tells the queue's current entry from those that were cancelled.</summary>
        public long Arming { get; private set; }

        public void Fire() => fire();

        public bool Change(TimeSpan dueTime, TimeSpan period)
        {
            if (period > TimeSpan.Zero)
                throw new NotSupportedException("The engine has no periodic timer.");

            Arming = ++timeline._armings;
            if (dueTime >= TimeSpan.Zero)
                timeline._timers.Enqueue((this, Arming), (timeline.Now + dueTime, Arming));

            return true;
        }

        public void Dispose() => Arming = 0;

        public ValueTask DisposeAsync()
        {
            Dispose();
            return ValueTask.CompletedTask;
        }
    }
}
