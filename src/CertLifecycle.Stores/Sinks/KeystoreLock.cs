namespace CertLifecycle.Stores;

/// <summary>
/// Keeps the writers of one keystore apart, in this process and in others. The system frees it when its holder dies.
/// </summary>
internal static class KeystoreLock
{
    private const int MaxTries = 1200;

    /// <summary>
    /// Null where the folder cannot be written, so that the keystore will be rewritten in place, or not at all.
    /// </summary>
    public static async Task<FileStream?> AcquireAsync(
        string keystore,
        TimeProvider time,
        CancellationToken cancellationToken
    )
    {
        Directory.CreateDirectory(Path.GetDirectoryName(keystore)!);
        var target = StagedFile.Follow(keystore);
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
                await Task.Delay(TimeSpan.FromMilliseconds(50), time, cancellationToken);
            }
            catch (Exception exception)
                when (exception is UnauthorizedAccessException
                    || (exception is IOException failure && !IsTaken(failure))
                )
            {
                return null;
            }
        }
    }

    // "Would block" on Linux and on macOS, and Windows' sharing violation.
    private static bool IsTaken(IOException exception) => exception.HResult is 11 or 35 or unchecked((int)0x80070020);
}
