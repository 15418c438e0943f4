using System.Collections.Concurrent;

namespace CertLifecycle.Tests.Support;

/// <summary>
/// The real clock with an offset. With <see cref="SkipsDelays"/>, a delay moves the offset instead of taking time.
/// </summary>
internal sealed class TestClock : TimeProvider
{
    private long _offset;

    public bool SkipsDelays { get; set; }

    public ConcurrentQueue<TimeSpan> Delays { get; } = new();

    public override long TimestampFrequency => TimeSpan.TicksPerSecond;

    public void Advance(TimeSpan span) => Interlocked.Add(ref _offset, span.Ticks);

    public void AdvanceTo(DateTimeOffset? time) => Advance(time.Value - GetUtcNow() + TimeSpan.FromMilliseconds(1));

    public override DateTimeOffset GetUtcNow() => base.GetUtcNow().AddTicks(Interlocked.Read(ref _offset));

    public override long GetTimestamp() => GetUtcNow().UtcTicks;

    public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
    {
        if (!SkipsDelays || state?.GetType().Name.StartsWith("DelayPromise", StringComparison.Ordinal) != true)
            return base.CreateTimer(callback, state, dueTime, period);

        Delays.Enqueue(dueTime);
        Advance(dueTime);
        return base.CreateTimer(callback, state, TimeSpan.Zero, period);
    }
}
