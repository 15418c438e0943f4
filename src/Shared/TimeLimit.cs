namespace CertLifecycle;

/// <summary>
/// A hook's <c>timeout</c>. As in CertMate, a value out of range is held to the range and not refused.
/// </summary>
internal sealed class TimeLimit(int seconds, TimeProvider time)
{
    public TimeLimit(StepSettings settings, int defaultSeconds, int maxSeconds, TimeProvider time)
        : this(
            (int)
                Math.Clamp(
                    Math.Ceiling(
                        settings.GetTimeSpan("timeout", TimeSpan.FromDays(-9999), TimeSpan.FromDays(9999))?.TotalSeconds
                            ?? defaultSeconds
                    ),
                    1,
                    maxSeconds
                ),
            time
        ) { }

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
}
