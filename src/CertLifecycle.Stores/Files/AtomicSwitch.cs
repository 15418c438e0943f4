using System.Runtime.Versioning;

namespace CertLifecycle.Stores;

/// <summary>
/// Replaces several files atomically, which no file system offers. Each file first becomes a symbolic link that leads
/// through one shared link, <c>current</c>. That link is switched from the old content to the new, and then each file
/// becomes a plain file again. After a crash at any point, the paths read either all old or all new.
/// </summary>
[UnsupportedOSPlatform("windows")]
internal static class AtomicSwitch
{
    private const string WorkFolderSuffix = ".switch";
    private const string SharedLinkSegment = $"{WorkFolderSuffix}/current/";

    // rwx--x--x: other users can follow the links through the work folder, but cannot list it.
    private const UnixFileMode WorkFolderMode = (UnixFileMode)0b111_001_001;

    /// <summary>
    /// Switches the files. The work folder is made beside the first one, so that must be in the best protected folder.
    /// Returns false, with nothing changed, if the files are on several file systems or on one without links.
    /// </summary>
    public static bool TrySwitch(IReadOnlyList<StagedFile> files)
    {
        var work = WorkFolderFor(files[0].Target);
        try
        {
            if (!TryPrepare(work, files))
                return false;

            foreach (var (index, file) in files.Index())
            {
                var linkText = Path.GetRelativePath(Posix.GetRealPath(file.Folder), $"{work}/current/{index}");
                ReplaceWithLink(file.Target, linkText);
            }
            Flush(files.Select(file => file.Folder));

            ReplaceWithLink($"{work}/current", "new");
            Posix.FlushDirectory(work);
            return true;
        }
        finally
        {
            RestorePlainFiles(work);
        }
    }

    /// <summary>Cleans up after an interrupted switch of this path.</summary>
    public static void Recover(string path)
    {
        var target = StagedFile.FollowLinks(path, stopAt: link =>
            link.Contains(SharedLinkSegment, StringComparison.Ordinal)
        );
        RestorePlainFiles(FindLinkedWorkFolder(target) ?? WorkFolderFor(target));
    }

    private static string RealFolderOf(string target) => Posix.GetRealPath(Path.GetDirectoryName(target)!);

    private static string WorkFolderFor(string target) =>
        Path.Combine(RealFolderOf(target), $".{Path.GetFileName(target)}{WorkFolderSuffix}");

    // Null unless the target is currently a link into a work folder.
    private static string? FindLinkedWorkFolder(string target)
    {
        if (new FileInfo(target).LinkTarget is not { } link)
            return null;

        var segmentStart = link.LastIndexOf(SharedLinkSegment, StringComparison.Ordinal);
        if (segmentStart < 0)
            return null;

        return Path.GetFullPath(link[..(segmentStart + WorkFolderSuffix.Length)], RealFolderOf(target));
    }

    private static bool TryPrepare(string work, IReadOnlyList<StagedFile> files)
    {
        string[] folders = [work, $"{work}/old", $"{work}/new", $"{work}/targets"];
        try
        {
            foreach (var folder in folders)
            {
                var created = Directory.CreateDirectory(folder, WorkFolderMode);
                File.SetUnixFileMode(created.FullName, WorkFolderMode);
            }

            foreach (var (index, file) in files.Index())
            {
                if (!Posix.TryHardLink(file.Staged, $"{work}/new/{index}"))
                    return false;
                if (File.Exists(file.Target) && !Posix.TryHardLink(file.Target, $"{work}/old/{index}"))
                    return false;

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

    // Gives each target the content that is current, old or new, as a plain file. Then removes the work folder.
    private static void RestorePlainFiles(string work)
    {
        if (!Directory.Exists(work) || new DirectoryInfo(work).LinkTarget is not null)
            return;

        var targets = $"{work}/targets";
        var entries = Directory.Exists(targets) ? new DirectoryInfo(targets).GetFileSystemInfos() : [];
        List<string> folders = [];
        foreach (var entry in entries)
        {
            if (entry.LinkTarget is not { } target || FindLinkedWorkFolder(target) != work)
                continue;

            RestorePlainFile(target, $"{work}/current/{entry.Name}");
            folders.Add(Path.GetDirectoryName(target)!);
        }

        Flush(folders);
        Directory.Delete(work, recursive: true);
    }

    private static void RestorePlainFile(string target, string contentPath)
    {
        var staged = StagingPathFor(target);
        File.Delete(staged);
        if (!File.Exists(contentPath))
            File.Delete(target);
        else if (Posix.TryHardLink(contentPath, staged))
            Posix.Rename(staged, target);
        else
            Posix.Rename(contentPath, target);
    }

    private static void ReplaceWithLink(string path, string target)
    {
        var staged = StagingPathFor(path);
        File.Delete(staged);
        File.CreateSymbolicLink(staged, target);
        Posix.Rename(staged, path);
    }

    private static string StagingPathFor(string path) =>
        Path.Combine(Path.GetDirectoryName(path)!, $".{Path.GetFileName(path)}.staged");

    private static void Flush(IEnumerable<string> folders)
    {
        foreach (var folder in folders.Distinct())
            Posix.FlushDirectory(folder);
    }
}
