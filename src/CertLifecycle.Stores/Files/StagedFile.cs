namespace CertLifecycle.Stores;

/// <summary>
/// A file's next content, written and flushed beside it. Committing puts it in place in one step; disposing without
/// that leaves the file as it was. The owner, the mode and a symbolic link of a file that exists are kept.
/// </summary>
internal sealed class StagedFile : IDisposable
{
    private const UnixFileMode GroupRights =
        UnixFileMode.GroupRead | UnixFileMode.GroupWrite | UnixFileMode.GroupExecute;

    private bool _committed;

    private StagedFile(string path)
    {
        Target = Follow(path);

        // A fixed name, so that what a crash leaves behind is removed by the next write. Callers write a file one at a
        // time.
        Staged = Path.Combine(Folder, $".{Path.GetFileName(Target)}.staged");
    }

    public string Target { get; }

    public string Staged { get; }

    /// <summary>The file belongs to another user or group, which this process cannot give a file to.</summary>
    public bool LosesOwner { get; private set; }

    public string Folder => Path.GetDirectoryName(Target)!;

    /// <summary>
    /// The file at the end of any symbolic links, whether it exists or not, or the first link whose text
    /// <paramref name="stopAt"/> accepts.
    /// </summary>
    public static string Follow(string path, Predicate<string>? stopAt = null)
    {
        // A link's ".." starts from the folder that it is really in, which the framework does not know when that is
        // reached by a link too.
        for (var links = 0; new FileInfo(path).LinkTarget is { } target && stopAt?.Invoke(target) != true; links++)
        {
            var next = Path.Combine(Path.GetDirectoryName(path)!, target);
            path =
                links < 40
                    ? Path.Combine(Posix.GetRealPath(Path.GetDirectoryName(next)!), Path.GetFileName(next))
                    : throw new IOException($"'{path}' is a link in a loop.");
        }

        return path;
    }

    /// <summary>
    /// Stages the content. <paramref name="isPrivate"/> and <paramref name="owner"/> apply to a file that is new.
    /// </summary>
    public static StagedFile Create(
        string path,
        ReadOnlySpan<byte> content,
        bool isPrivate,
        FileOwner? owner = null,
        FileRights? rights = null
    )
    {
        var file = new StagedFile(path);
        if (Directory.Exists(file.Target))
            throw new IOException($"'{path}' is a folder. Name a file.");

        try
        {
            file.Write(content, isPrivate, owner, rights);
            return file;
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    /// <summary>Puts the content in place. The caller then flushes <see cref="Folder"/>.</summary>
    public async Task CommitAsync(TimeProvider time)
    {
        for (var tries = 1; !_committed; tries++)
        {
            try
            {
                // Replace carries the old file's access rules over.
                if (OperatingSystem.IsWindows() && File.Exists(Target))
                    File.Replace(Staged, Target, destinationBackupFileName: null);
                else
                    File.Move(Staged, Target, overwrite: true);
                _committed = true;
            }
            catch (Exception exception)
                when (exception is IOException or UnauthorizedAccessException
                    && OperatingSystem.IsWindows()
                    && tries < 8
                )
            {
                // A virus scanner or a reader has the file open for a moment.
                await Task.Delay(TimeSpan.FromMilliseconds(10 << tries), time);
            }
        }
    }

    public void Dispose()
    {
        try
        {
            if (!_committed)
                File.Delete(Staged);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            // The error that led here is the one to report.
        }
    }

    private void Write(ReadOnlySpan<byte> content, bool isPrivate, FileOwner? ownerIfNew, FileRights? rights)
    {
        var exists = File.Exists(Target);
        File.Delete(Staged);
        using var stream = isPrivate
            ? PrivateFiles.CreateNew(Staged)
            : new FileStream(Staged, FileMode.CreateNew, FileAccess.Write, FileShare.None, bufferSize: 0);
        if (!OperatingSystem.IsWindows())
        {
            var owner = exists ? Posix.GetOwner(Target) : ownerIfNew;
            var groupIsKept =
                owner is not { } wanted
                || Posix.TrySetOwner(stream.SafeFileHandle, wanted)
                || Posix.TrySetOwner(stream.SafeFileHandle, wanted with { User = FileOwner.Same });

            // Rights that were meant for one group must not pass to another.
            if (exists)
            {
                Posix.CopyAccessAttributes(Target, stream.SafeFileHandle);
                File.SetUnixFileMode(
                    stream.SafeFileHandle,
                    File.GetUnixFileMode(Target) & (groupIsKept || !isPrivate ? ~UnixFileMode.None : ~GroupRights)
                );
            }

            rights?.Apply(stream.SafeFileHandle);
            LosesOwner = exists && rights?.Owner is null && Posix.GetOwner(Staged) != owner;
        }

        stream.Write(content);
        stream.Flush(flushToDisk: true);
    }
}
