using Microsoft.Win32.SafeHandles;

namespace CertLifecycle.Stores;

/// <summary>
/// A file's next content, written and flushed beside it. Committing puts it in place in one step; disposing without
/// that leaves the file as it was. The owner, the mode and a symbolic link of a file that exists are kept.
/// </summary>
internal sealed class StagedFile : IDisposable
{
    private const int MaxLinks = 40;
    private const int MaxCommitTries = 8;
    private const UnixFileMode GroupRights =
        UnixFileMode.GroupRead | UnixFileMode.GroupWrite | UnixFileMode.GroupExecute;

    private bool _committed;

    private StagedFile(string path)
    {
        Target = FollowLinks(path);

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
    public static string FollowLinks(string path, Predicate<string>? stopAt = null)
    {
        // ".." in a link is relative to the real folder of the link. The framework gets that wrong when the folder is
        // itself reached through a link.
        for (var links = 0; new FileInfo(path).LinkTarget is { } target; links++)
        {
            if (stopAt?.Invoke(target) == true)
                break;
            if (links >= MaxLinks)
                throw new IOException($"'{path}' is a link in a loop.");

            var next = Path.Combine(Path.GetDirectoryName(path)!, target);
            path = Path.Combine(Posix.GetRealPath(Path.GetDirectoryName(next)!), Path.GetFileName(next));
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
            catch (Exception exception) when (MayBeTemporary(exception) && tries < MaxCommitTries)
            {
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
            // The error that led to disposal is the one to report.
        }
    }

    // On Windows, a virus scanner or a reader may have the file open for a moment.
    private static bool MayBeTemporary(Exception exception) =>
        OperatingSystem.IsWindows() && exception is IOException or UnauthorizedAccessException;

    private static bool TrySetOwnerOrGroup(SafeFileHandle file, FileOwner owner) =>
        Posix.TrySetOwner(file, owner) || Posix.TrySetOwner(file, owner with { User = FileOwner.Same });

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
            var groupIsKept = owner is null || TrySetOwnerOrGroup(stream.SafeFileHandle, owner.Value);
            if (exists)
            {
                Posix.CopyAccessAttributes(Target, stream.SafeFileHandle);

                // Rights to a private file that were meant for one group must not pass to another.
                var mode = File.GetUnixFileMode(Target);
                if (isPrivate && !groupIsKept)
                    mode &= ~GroupRights;
                File.SetUnixFileMode(stream.SafeFileHandle, mode);
            }

            rights?.Apply(stream.SafeFileHandle);
            LosesOwner = exists && rights?.Owner is null && Posix.GetOwner(Staged) != owner;
        }

        stream.Write(content);
        stream.Flush(flushToDisk: true);
    }
}
