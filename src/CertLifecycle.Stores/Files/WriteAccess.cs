namespace CertLifecycle.Stores;

/// <summary>Finds out whether a file could be written. Rights have too many sources to be read, so it tries.</summary>
internal static class WriteAccess
{
    /// <summary>Throws as the write would, and leaves nothing behind.</summary>
    public static void Check(string path)
    {
        var target = StagedFile.FollowLinks(path);
        var folder = Path.GetDirectoryName(target)!;
        while (!Path.Exists(folder) && Path.GetDirectoryName(folder) is { } parent)
            folder = parent;

        if (!Directory.Exists(folder))
            throw new IOException($"'{folder}' is not a folder.");

        try
        {
            var probe = Path.Combine(folder, $".{Guid.NewGuid():N}.tmp");
            new FileStream(
                probe,
                FileMode.CreateNew,
                FileAccess.Write,
                FileShare.Delete,
                bufferSize: 0,
                FileOptions.DeleteOnClose
            ).Dispose();
        }
        catch (Exception exception)
            when (exception is IOException or UnauthorizedAccessException && File.Exists(target))
        {
            // A file that exists can be rewritten in place.
            new FileStream(
                target,
                FileMode.Open,
                FileAccess.ReadWrite,
                FileShare.ReadWrite | FileShare.Delete,
                bufferSize: 0
            ).Dispose();
        }
    }
}
