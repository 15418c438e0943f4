namespace CertLifecycle.Storage;

/// <summary>Takes the store's leases. Callers in this process queue up; only other processes are polled for.</summary>
internal sealed class Leases(IRenewalStore store, TimeProvider time)
{
    public static readonly TimeSpan MaxWait = TimeSpan.FromMinutes(10);

    private readonly KeyedLock _localLocks = new();

    public static string ForRenewal(string id) => $"renewal~{id.ToLowerInvariant()}";

    public static string ForAccount(string name) => $"account~{name}";

    public Task<IAsyncDisposable> AcquireAsync(string name, CancellationToken cancellationToken) =>
        AcquireAsync(name, MaxWait, cancellationToken);

    public async Task<IAsyncDisposable> AcquireAsync(
        string name,
        TimeSpan maxWait,
        CancellationToken cancellationToken
    ) => (await AcquireAsync(name, maxWait, waitsForOthers: true, cancellationToken))!;

    /// <summary>Returns null if another process has the lease.</summary>
    public Task<IAsyncDisposable?> TryAcquireAsync(string name, CancellationToken cancellationToken) =>
        AcquireAsync(name, MaxWait, waitsForOthers: false, cancellationToken);

    private async Task<IAsyncDisposable?> AcquireAsync(
        string name,
        TimeSpan maxWait,
        bool waitsForOthers,
        CancellationToken cancellationToken
    )
    {
        using var deadline = new Deadline(maxWait, time, cancellationToken);
        try
        {
            var localLock = await _localLocks.EnterAsync(name, deadline.Token);
            return await AcquireInStoreAsync(localLock, name, waitsForOthers, deadline.Token);
        }
        catch (OperationCanceledException) when (deadline.Expired)
        {
            throw new CertLifecycleException(
                ErrorKind.Store,
                $"The lease '{name}' stayed taken for {maxWait.TotalMinutes:0} minutes. "
                    + "Another run on this store is still working, or hangs and should be ended."
            );
        }
    }

    private async Task<IAsyncDisposable?> AcquireInStoreAsync(
        IDisposable localLock,
        string name,
        bool waitsForOthers,
        CancellationToken cancellationToken
    )
    {
        IAsyncDisposable? lease = null;
        try
        {
            lease = waitsForOthers
                ? await StoreLease.AcquireAsync(store, name, time, cancellationToken)
                : await store.TryAcquireLeaseAsync(name, cancellationToken);
            return lease is null ? null : new HeldLease(localLock, lease);
        }
        finally
        {
            if (lease is null)
                localLock.Dispose();
        }
    }

    private sealed class HeldLease(IDisposable localLock, IAsyncDisposable lease) : IAsyncDisposable
    {
        public async ValueTask DisposeAsync()
        {
            using (localLock)
                await lease.DisposeAsync();
        }
    }
}
