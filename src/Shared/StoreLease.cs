namespace CertLifecycle;

/// <summary>Waits for a lease by polling, because a store does not announce that a lease has come free.</summary>
internal static class StoreLease
{
    private const int FirstPauseMilliseconds = 5;
    private const int LongestPauseMilliseconds = 250;

    /// <summary>Waits for as long as the token allows.</summary>
    public static async Task<IAsyncDisposable> AcquireAsync(
        IRenewalStore store,
        string name,
        TimeProvider time,
        CancellationToken cancellationToken
    )
    {
        var pause = FirstPauseMilliseconds;
        while (true)
        {
            if (await store.TryAcquireLeaseAsync(name, cancellationToken) is { } lease)
                return lease;

            await Task.Delay(TimeSpan.FromMilliseconds(pause), time, cancellationToken);
            pause = Math.Min(pause * 2, LongestPauseMilliseconds);
        }
    }
}
