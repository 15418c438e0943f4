namespace CertLifecycle.Stores;

/// <summary>One file that a sink wants written.</summary>
internal sealed record OutputFile(string Kind, string Path, byte[] Content, bool IsPrivate, FileRights Rights);

/// <summary>
/// Writes files that belong together. All are made ready before any changes, so a full disk or a missing right leaves
/// the old set whole.
/// </summary>
internal sealed class FileSet(bool inPlace, TimeProvider time, ILogger logger) : IDisposable
{
    private const int Busy = 16;

    private readonly List<(OutputFile File, StagedFile Staged)> _staged = [];
    private readonly List<(OutputFile File, FileStream Stream)> _opened = [];

    public void Add(OutputFile file)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(file.Path)!);
        var exists = File.Exists(StagedFile.Follow(file.Path));
        if (
            exists
            && file is { IsPrivate: true, Rights.Mode: null }
            && !OperatingSystem.IsWindows()
            && File.GetUnixFileMode(file.Path).HasFlag(UnixFileMode.OtherRead)
        )
        {
            logger.KeyIsReadable(file.Path);
        }
        var cause = Posix.GetStatus(file.Path) switch
        {
            { IsMountPoint: true } => "it is a mount point",
            { Links: > 1 } => "it has several hard links",
            _ => null,
        };
        if (exists && (inPlace || cause is not null))
        {
            Open(file, cause);
            return;
        }

        StagedFile staged;
        try
        {
            staged = StagedFile.Create(file.Path, file.Content, file.IsPrivate, rights: file.Rights);
        }
        catch (UnauthorizedAccessException) when (exists)
        {
            Open(file, "this process may not write to its folder");
            return;
        }

        if (staged.LosesOwner && TryOpen(file, "it would otherwise lose its owner"))
            staged.Dispose();
        else
            _staged.Add((file, staged));
    }

    public async Task CommitAsync()
    {
        foreach (var (file, _) in _staged.Where(entry => entry.Staged.LosesOwner))
            logger.OwnerLost(file.Path);

        // These can still fail for lack of space, so they go first.
        _opened.ForEach(Rewrite);
        List<StagedFile> staged = [.. _staged.OrderBy(entry => !entry.File.IsPrivate).Select(entry => entry.Staged)];
        if (
            !OperatingSystem.IsWindows()
            && staged.Count > 1
            && staged.Exists(file => File.Exists(file.Target))
            && SetSwitch.TrySwitch(staged)
        )
        {
            return;
        }
        foreach (var (file, next) in _staged)
        {
            try
            {
                await next.CommitAsync(time);
            }
            catch (IOException exception) when (exception.HResult == Busy)
            {
                // Kernels before 5.8 do not tell a mount point in advance.
                Open(file, "it is busy, as a mount point is");
                Rewrite(_opened[^1]);
            }
        }

        foreach (var folder in staged.Select(file => file.Folder).Distinct())
            Posix.FlushDirectory(folder);
        foreach (var file in _staged.Select(entry => entry.File).Concat(_opened.Select(entry => entry.File)))
        {
            if (OperatingSystem.IsWindows())
                file.Rights.Grant(file.Path);
        }
    }

    public void Dispose()
    {
        _staged.ForEach(entry => entry.Staged.Dispose());
        _opened.ForEach(entry => entry.Stream.Dispose());
    }

    private static void Rewrite((OutputFile File, FileStream Stream) entry)
    {
        var (file, stream) = entry;
        var old = new byte[stream.Length];
        stream.ReadExactly(old);
        try
        {
            Put(file.Content);
        }
        catch (IOException)
        {
            Put(old);
            throw;
        }

        void Put(byte[] content)
        {
            stream.Position = 0;
            stream.Write(content);
            stream.SetLength(content.Length);
            stream.Flush(flushToDisk: true);
        }
    }

    private bool TryOpen(OutputFile file, string cause)
    {
        try
        {
            Open(file, cause);
            return true;
        }
        catch (UnauthorizedAccessException)
        {
            return false;
        }
    }

    private void Open(OutputFile file, string? cause)
    {
        _opened.Add(
            (file, new FileStream(file.Path, FileMode.Open, FileAccess.ReadWrite, FileShare.ReadWrite, bufferSize: 0))
        );
        if (!OperatingSystem.IsWindows())
            file.Rights.Apply(_opened[^1].Stream.SafeFileHandle);
        if (!inPlace)
            logger.WritingInPlace(file.Path, cause!);
    }
}
