using System.Threading.Channels;

namespace CertLifecycle;

/// <summary>
/// A sleep that ends at a time or at a ring. A ring that comes while nobody sleeps ends the next sleep.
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
        using var timer = time.CreateTimer(
            _ => Ring(),
            null,
            TimeSpan.FromMilliseconds(Math.Ceiling(wait.TotalMilliseconds)),
            Timeout.InfiniteTimeSpan
        );
        // A test's clock may have jumped between the reading and the timer.
        if (time.GetUtcNow() < until)
            await _rings.Reader.ReadAsync(cancellationToken);
    }
}
