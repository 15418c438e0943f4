namespace CertLifecycle;

/// <summary>
/// A hook's <c>timeout</c>. As in CertMate, a value out of range is clamped and not refused.
/// </summary>
internal sealed class TimeLimit(int seconds, TimeProvider time)
{
    private static readonly TimeSpan LargestSetting = TimeSpan.FromDays(9999);

    public TimeLimit(StepSettings settings, int defaultSeconds, int maxSeconds, TimeProvider time)
        : this(ReadSeconds(settings, defaultSeconds, maxSeconds), time) { }

    public TimeSpan Span => TimeSpan.FromSeconds(seconds);

    public string Message => $"timeout after {seconds}s";

    public async Task RunAsync(Func<CancellationToken, Task> work, CancellationToken cancellationToken)
    {
        using var deadline = new Deadline(Span, time, cancellationToken);
        try
        {
            await work(deadline.Token);
        }
        catch (Exception) when (deadline.Expired)
        {
            throw new CertLifecycleException(ErrorKind.Delivery, Message);
        }
    }

    private static int ReadSeconds(StepSettings settings, int defaultSeconds, int maxSeconds)
    {
        var timeout = settings.GetTimeSpan("timeout", -LargestSetting, LargestSetting);
        var wholeSeconds = Math.Ceiling(timeout?.TotalSeconds ?? defaultSeconds);
        return (int)Math.Clamp(wholeSeconds, 1, maxSeconds);
    }
}
