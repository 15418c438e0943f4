using System.Collections.Concurrent;

namespace CertLifecycle.Stores;

/// <summary>
/// Locks that the operating system holds on open files. It frees them when the holder dies, so a lock file's content,
/// age and mere presence mean nothing.
/// </summary>
internal sealed class FileLocks(StoreFolder store, TimeProvider time)
{
    public const int WindowsSharingViolation = unchecked((int)0x80070020);
    public const int LinuxWouldBlock = 11;
    public const int BsdWouldBlock = 35;

    private const int MaxPauseMilliseconds = 100;

    private static readonly TimeSpan MaxWait = TimeSpan.FromMinutes(1);

    private readonly string _folder = Path.Combine(store.Root, "locks");
    private readonly ConcurrentDictionary<string, bool> _discarded = new();
    private volatile bool _lockingIsVerified;

    public FileStream? TryTake(string name)
    {
        store.Create(_folder);
        var path = PathOf(name);
        var file = TryOpen(path);
        if (file is null)
            return null;

        if (store.Owner is { } owner)
            Posix.TrySetOwner(file.SafeFileHandle, owner);
        if (_lockingIsVerified)
            return file;

        // A second open must fail. The runtime ignores a file system that cannot lock, and can be told not to lock at
        // all.
        using var second = TryOpen(path);
        _lockingIsVerified = second is null;
        if (_lockingIsVerified)
            return file;

        file.Dispose();
        throw new CertLifecycleException(
            ErrorKind.Store,
            $"Files in '{store.Root}' cannot be locked, so two processes could order the same certificate. "
                + "Use a file system with locks, and do not set DOTNET_SYSTEM_IO_DISABLEFILELOCKING."
        );
    }

    public IAsyncDisposable? TryTakeLease(string name) =>
        TryTake(name) is { } file ? new Lease(this, name, file) : null;

    /// <summary>
    /// Removes a lease's file once the lease is free. Otherwise every renewal that has ever existed would leave one.
    /// </summary>
    public void Discard(string name)
    {
        _discarded[name] = true;
        if (TryTake(name) is { } file)
            Release(name, file);
    }

    public async Task<FileStream> TakeAsync(string name, CancellationToken cancellationToken)
    {
        var started = time.GetTimestamp();
        var pause = 1;
        while (time.GetElapsedTime(started) < MaxWait)
        {
            if (TryTake(name) is { } file)
                return file;

            await Task.Delay(TimeSpan.FromMilliseconds(pause), time, cancellationToken);
            pause = Math.Min(pause * 2, MaxPauseMilliseconds);
        }

        throw new CertLifecycleException(
            ErrorKind.Store,
            $"Another process has been writing to '{store.Root}' for a minute. It may be suspended; continue or end it."
        );
    }

    private static FileStream? TryOpen(string path)
    {
        var options = new FileStreamOptions
        {
            Mode = FileMode.OpenOrCreate,
            Access = FileAccess.ReadWrite,
            Share = FileShare.None,
            BufferSize = 0,
        };
        if (!OperatingSystem.IsWindows())
            options.UnixCreateMode = PrivateFiles.FileMode600;

        try
        {
            return new FileStream(path, options);
        }
        catch (IOException exception) when (IsHeldByAnother(exception))
        {
            return null;
        }
    }

    private static bool IsHeldByAnother(IOException exception)
    {
        if (OperatingSystem.IsWindows())
            return exception.HResult == WindowsSharingViolation;

        return exception.HResult == (OperatingSystem.IsLinux() ? LinuxWouldBlock : BsdWouldBlock);
    }

    private string PathOf(string name) => Path.Combine(_folder, $"{name}.lock");

    // Windows deletes no file that is open. Elsewhere it is deleted while it is locked, so that nobody takes it meanwhile.
    private void Release(string name, FileStream file)
    {
        using (file)
        {
            if (!_discarded.TryRemove(name, out _))
                return;
            if (OperatingSystem.IsWindows())
                file.Dispose();

            try
            {
                File.Delete(PathOf(name));
            }
            catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
            {
                // Somebody has taken it already, so it is needed after all.
            }
        }
    }

    private sealed class Lease(FileLocks locks, string name, FileStream file) : IAsyncDisposable
    {
        public ValueTask DisposeAsync()
        {
            locks.Release(name, file);
            return ValueTask.CompletedTask;
        }
    }
}
