namespace CertLifecycle.Stores;

/// <summary>
/// Lets one writer at a time change a keystore, across processes. The system frees the lock when its holder dies.
/// </summary>
internal static class KeystoreLock
{
    private const int MaxTries = 1200;

    private static readonly TimeSpan RetryDelay = TimeSpan.FromMilliseconds(50);

    /// <summary>
    /// Returns null if the folder is not writable. The keystore will then be rewritten in place, or not at all.
    /// </summary>
    public static async Task<FileStream?> AcquireAsync(
        string keystore,
        TimeProvider time,
        CancellationToken cancellationToken
    )
    {
        Directory.CreateDirectory(Path.GetDirectoryName(keystore)!);
        var target = StagedFile.FollowLinks(keystore);
        var path = Path.Combine(Path.GetDirectoryName(target)!, $".{Path.GetFileName(target)}.lock");
        for (var tries = 1; ; tries++)
        {
            try
            {
                return new FileStream(
                    path,
                    FileMode.OpenOrCreate,
                    FileAccess.ReadWrite,
                    FileShare.None,
                    bufferSize: 0,
                    FileOptions.DeleteOnClose
                );
            }
            catch (IOException exception) when (tries < MaxTries && IsTaken(exception))
            {
                await Task.Delay(RetryDelay, time, cancellationToken);
            }
            catch (IOException exception) when (!IsTaken(exception))
            {
                return null;
            }
            catch (UnauthorizedAccessException)
            {
                return null;
            }
        }
    }

    private static bool IsTaken(IOException exception) =>
        exception.HResult is FileLocks.LinuxWouldBlock or FileLocks.BsdWouldBlock or FileLocks.WindowsSharingViolation;
}
