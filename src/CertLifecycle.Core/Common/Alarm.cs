using System.Threading.Channels;

namespace CertLifecycle;

/// <summary>
/// Lets a loop sleep until a given time, or until <see cref="Ring"/> wakes it. A call to <see cref="Ring"/> while the
/// loop is awake ends its next sleep at once.
/// </summary>
internal sealed class Alarm(TimeProvider time)
{
    private readonly Channel<bool> _rings = Channel.CreateBounded<bool>(
        new BoundedChannelOptions(1) { FullMode = BoundedChannelFullMode.DropWrite }
    );

    public void Ring() => _rings.Writer.TryWrite(true);

    public async Task SleepUntilAsync(DateTimeOffset until, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        var wait = until - time.GetUtcNow();
        if (wait <= TimeSpan.Zero)
            return;

        // Timers count whole milliseconds; rounding down would wake the loop too early, again and again.
        var dueTime = TimeSpan.FromMilliseconds(Math.Ceiling(wait.TotalMilliseconds));
        using var timer = time.CreateTimer(_ => Ring(), state: null, dueTime, Timeout.InfiniteTimeSpan);

        // A test's clock may have jumped after it was read and before the timer was created.
        if (time.GetUtcNow() < until)
            await _rings.Reader.ReadAsync(cancellationToken);
    }
}
