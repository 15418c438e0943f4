using System.Runtime.Versioning;

namespace CertLifecycle.Stores;

/// <summary>
/// Replaces several files in one step, which no file system offers. Each file becomes a link through one shared link,
/// which is turned from the old content to the new; then each becomes a plain file again. Wherever a crash stops this,
/// the paths all read old or all read new.
/// </summary>
[UnsupportedOSPlatform("windows")]
internal static class SetSwitch
{
    private const string Suffix = ".switch";
    private const string Through = $"{Suffix}/current/";
    private const UnixFileMode Passable = (UnixFileMode)0b111_001_001;

    /// <summary>
    /// The first file's folder holds the work, so it must be the best guarded one. Returns false, with nothing changed,
    /// if the files lie on several file systems or on one without links.
    /// </summary>
    public static bool TrySwitch(IReadOnlyList<StagedFile> files)
    {
        var work = WorkFolder(files[0].Target);
        try
        {
            if (!TryPrepare(work, files))
                return false;
            foreach (var (index, file) in files.Index())
                PutLink(file.Target, Path.GetRelativePath(Posix.GetRealPath(file.Folder), $"{work}/current/{index}"));
            Flush(files.Select(file => file.Folder));
            PutLink($"{work}/current", "new");
            Posix.FlushDirectory(work);
            return true;
        }
        finally
        {
            Settle(work);
        }
    }

    /// <summary>Clears up after a switch of this path that was cut off.</summary>
    public static void Recover(string path)
    {
        var target = StagedFile.Follow(path, stopAt: link => link.Contains(Through, StringComparison.Ordinal));
        Settle(FindWorkFolder(target) ?? WorkFolder(target));
    }

    private static string WorkFolder(string target) =>
        Path.Combine(Posix.GetRealPath(Path.GetDirectoryName(target)!), $".{Path.GetFileName(target)}{Suffix}");

    private static string? FindWorkFolder(string target) =>
        new FileInfo(target).LinkTarget is { } link
        && link.LastIndexOf(Through, StringComparison.Ordinal) is >= 0 and var at
            ? Path.GetFullPath(link[..(at + Suffix.Length)], Posix.GetRealPath(Path.GetDirectoryName(target)!))
            : null;

    private static bool TryPrepare(string work, IReadOnlyList<StagedFile> files)
    {
        string[] folders = [work, $"{work}/old", $"{work}/new", $"{work}/targets"];
        try
        {
            foreach (var folder in folders)
                File.SetUnixFileMode(Directory.CreateDirectory(folder, Passable).FullName, Passable);
            foreach (var (index, file) in files.Index())
            {
                if (
                    !Posix.TryHardLink(file.Staged, $"{work}/new/{index}")
                    || (File.Exists(file.Target) && !Posix.TryHardLink(file.Target, $"{work}/old/{index}"))
                )
                {
                    return false;
                }
                File.CreateSymbolicLink($"{work}/targets/{index}", file.Target);
            }

            File.CreateSymbolicLink($"{work}/current", "old");
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            return false;
        }

        Flush([.. folders, Path.GetDirectoryName(work)!]);
        return true;
    }

    // Makes plain files of whichever side is current, and removes the work folder.
    private static void Settle(string work)
    {
        if (!Directory.Exists(work) || new DirectoryInfo(work).LinkTarget is not null)
            return;
        List<string> folders = [];
        foreach (
            var entry in Directory.Exists($"{work}/targets")
                ? new DirectoryInfo($"{work}/targets").GetFileSystemInfos()
                : []
        )
        {
            if (entry.LinkTarget is not { } target || FindWorkFolder(target) != work)
                continue;
            var content = $"{work}/current/{entry.Name}";
            var next = Beside(target);
            File.Delete(next);
            if (!File.Exists(content))
                File.Delete(target);
            else
                Posix.Rename(Posix.TryHardLink(content, next) ? next : content, target);
            folders.Add(Path.GetDirectoryName(target)!);
        }

        Flush(folders);
        Directory.Delete(work, recursive: true);
    }

    private static void PutLink(string path, string target)
    {
        var next = Beside(path);
        File.Delete(next);
        File.CreateSymbolicLink(next, target);
        Posix.Rename(next, path);
    }

    private static string Beside(string path) =>
        Path.Combine(Path.GetDirectoryName(path)!, $".{Path.GetFileName(path)}.staged");

    private static void Flush(IEnumerable<string> folders)
    {
        foreach (var folder in folders.Distinct())
            Posix.FlushDirectory(folder);
    }
}
