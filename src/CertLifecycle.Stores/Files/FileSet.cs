namespace CertLifecycle.Stores;

/// <summary>One file that a sink wants written.</summary>
internal sealed record OutputFile(string Kind, string Path, byte[] Content, bool IsPrivate, FileRights Rights);

/// <summary>
/// Writes files that belong together. All are staged or opened before any of them changes, so a full disk or a missing
/// permission leaves the old set intact.
/// </summary>
internal sealed class FileSet(bool inPlace, TimeProvider time, ILogger logger) : IDisposable
{
    // EBUSY
    private const int BusyError = 16;

    private readonly List<(OutputFile File, StagedFile Staged)> _staged = [];
    private readonly List<(OutputFile File, FileStream Stream)> _opened = [];

    public void Add(OutputFile file)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(file.Path)!);
        var exists = File.Exists(StagedFile.FollowLinks(file.Path));
        if (exists && KeepsWorldReadableMode(file))
            logger.KeyIsReadable(file.Path);

        var cause = Posix.GetStatus(file.Path) switch
        {
            { IsMountPoint: true } => "it is a mount point",
            { Links: > 1 } => "it has several hard links",
            _ => null,
        };
        if (exists && (inPlace || cause is not null))
        {
            OpenInPlace(file, cause);
            return;
        }

        StagedFile staged;
        try
        {
            staged = StagedFile.Create(file.Path, file.Content, file.IsPrivate, rights: file.Rights);
        }
        catch (UnauthorizedAccessException) when (exists)
        {
            OpenInPlace(file, "this process may not write to its folder");
            return;
        }

        if (staged.LosesOwner && TryOpenInPlace(file, "it would otherwise lose its owner"))
            staged.Dispose();
        else
            _staged.Add((file, staged));
    }

    public async Task CommitAsync()
    {
        foreach (var (file, _) in _staged.Where(entry => entry.Staged.LosesOwner))
            logger.OwnerLost(file.Path);

        // Rewriting in place can still fail for lack of space, so it goes first.
        foreach (var (file, stream) in _opened)
            Rewrite(stream, file.Content);

        var privateFirst = _staged.OrderBy(entry => !entry.File.IsPrivate).Select(entry => entry.Staged).ToList();
        if (TrySwitchTogether(privateFirst))
            return;

        foreach (var (file, staged) in _staged)
            await CommitOneAsync(file, staged);

        foreach (var folder in privateFirst.Select(file => file.Folder).Distinct())
            Posix.FlushDirectory(folder);

        if (OperatingSystem.IsWindows())
        {
            foreach (var (file, _) in _staged)
                file.Rights.Grant(file.Path);
            foreach (var (file, _) in _opened)
                file.Rights.Grant(file.Path);
        }
    }

    public void Dispose()
    {
        _staged.ForEach(entry => entry.Staged.Dispose());
        _opened.ForEach(entry => entry.Stream.Dispose());
    }

    private static bool KeepsWorldReadableMode(OutputFile file) =>
        file is { IsPrivate: true, Rights.Mode: null }
        && !OperatingSystem.IsWindows()
        && File.GetUnixFileMode(file.Path).HasFlag(UnixFileMode.OtherRead);

    private static bool TrySwitchTogether(List<StagedFile> files)
    {
        if (OperatingSystem.IsWindows() || files.Count < 2)
            return false;

        var replacesExistingFile = files.Exists(file => File.Exists(file.Target));
        return replacesExistingFile && AtomicSwitch.TrySwitch(files);
    }

    // Restores the old content if the new one cannot be written.
    private static void Rewrite(FileStream stream, byte[] content)
    {
        var oldContent = new byte[stream.Length];
        stream.ReadExactly(oldContent);
        try
        {
            Overwrite(stream, content);
        }
        catch (IOException)
        {
            Overwrite(stream, oldContent);
            throw;
        }
    }

    private static void Overwrite(FileStream stream, byte[] content)
    {
        stream.Position = 0;
        stream.Write(content);
        stream.SetLength(content.Length);
        stream.Flush(flushToDisk: true);
    }

    private async Task CommitOneAsync(OutputFile file, StagedFile staged)
    {
        try
        {
            await staged.CommitAsync(time);
        }
        catch (IOException exception) when (exception.HResult == BusyError)
        {
            // Kernels before 5.8 do not report in advance that a file is a mount point.
            var stream = OpenInPlace(file, "it is busy, as a mount point is");
            Rewrite(stream, file.Content);
        }
    }

    private bool TryOpenInPlace(OutputFile file, string cause)
    {
        try
        {
            OpenInPlace(file, cause);
            return true;
        }
        catch (UnauthorizedAccessException)
        {
            return false;
        }
    }

    private FileStream OpenInPlace(OutputFile file, string? cause)
    {
        var stream = new FileStream(file.Path, FileMode.Open, FileAccess.ReadWrite, FileShare.ReadWrite, bufferSize: 0);
        _opened.Add((file, stream));
        if (!OperatingSystem.IsWindows())
            file.Rights.Apply(stream.SafeFileHandle);
        if (!inPlace)
            logger.WritingInPlace(file.Path, cause!);

        return stream;
    }
}
