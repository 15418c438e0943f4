namespace CertLifecycle;

/// <summary>Takes turns with every order, process and machine that shares the store.</summary>
internal static class StoreLease
{
    /// <summary>Waits for as long as the token allows.</summary>
    public static async Task<IAsyncDisposable> AcquireAsync(
        IRenewalStore store,
        string name,
        TimeProvider time,
        CancellationToken cancellationToken
    )
    {
        for (var pause = 5; ; pause = Math.Min(pause * 2, 250))
        {
            if (await store.TryAcquireLeaseAsync(name, cancellationToken) is { } lease)
                return lease;
            await Task.Delay(TimeSpan.FromMilliseconds(pause), time, cancellationToken);
        }
    }
}
