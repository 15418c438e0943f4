using System.Security.Cryptography;
using Renci.SshNet;
using Renci.SshNet.Common;
using Renci.SshNet.Sftp;

namespace CertLifecycle.Hooks;

/// <summary>
/// Uploads over SFTP. The library cannot give a file its mode as it creates it, so each is written in a private folder
/// and then moved out.
/// </summary>
internal static class SftpUpload
{
    // The library takes a mode's octal digits as a decimal number.
    private const short PrivateFolderMode = 700;

    /// <summary>
    /// Stages all files before it replaces any. Returns false if the server cannot replace a file atomically.
    /// </summary>
    /// <remarks>Some of the library's calls take no token. They end when the caller disposes the client.</remarks>
    public static Task<bool> TryPutAsync(
        SftpClient sftp,
        IReadOnlyList<RemoteFile> files,
        CancellationToken cancellationToken
    ) => Task.Run(() => TryPut(sftp, files), cancellationToken).WaitAsync(cancellationToken);

    private static bool TryPut(SftpClient sftp, IReadOnlyList<RemoteFile> files)
    {
        List<StagedFile> staged = [];
        var path = "";
        try
        {
            foreach (var file in files)
            {
                path = file.Path.StartsWith('/') ? file.Path : $"{sftp.WorkingDirectory.TrimEnd('/')}/{file.Path}";
                Stage(sftp, file, path, staged);
            }

            foreach (var file in staged)
            {
                path = file.Target;
                sftp.RenameFile(file.Path, file.Target, isPosix: true);
            }

            return true;
        }
        catch (NotSupportedException)
        {
            return false;
        }
        catch (SshException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"'{path}' cannot be written there. {exception.Message.TrimEnd('.')}. "
                    + "Check the path, and that the user may write to its folder."
            );
        }
        finally
        {
            foreach (var file in staged)
                RemoveStagingFolder(sftp, file);
        }
    }

    // The file is listed in staged as soon as its folder exists, so that the folder is removed even if the rest fails.
    private static void Stage(SftpClient sftp, RemoteFile file, string path, List<StagedFile> staged)
    {
        CreateFolder(sftp, FolderOf(path));
        var old = sftp.Exists(path) ? sftp.Get(path) : null;
        if (old is { IsRegularFile: false })
            throw new SshException("It is no regular file.");

        // An existing file's full name is its path after any links have been followed.
        var target = old?.FullName ?? path;
        var suffix = RandomNumberGenerator.GetHexString(16, lowercase: true);
        var next = new StagedFile($"{FolderOf(target)}/.certlifecycle-{suffix}", target);
        sftp.CreateDirectory(next.Folder);
        staged.Add(next);

        sftp.ChangePermissions(next.Folder, PrivateFolderMode);
        sftp.UploadFile(new MemoryStream(file.Content), next.Path, canOverride: false);
        if (old is null)
            sftp.ChangePermissions(next.Path, file.NewFileMode);
        else
            CopyOwnerAndMode(sftp, next.Path, old.Attributes, file.IsPrivate);
    }

    private static string FolderOf(string path) => path[..path.LastIndexOf('/')];

    private static void CreateFolder(SftpClient sftp, string folder)
    {
        if (folder.Length == 0 || sftp.Exists(folder))
            return;

        CreateFolder(sftp, FolderOf(folder));
        sftp.CreateDirectory(folder);
    }

    private static void CopyOwnerAndMode(SftpClient sftp, string path, SftpFileAttributes old, bool isPrivate)
    {
        var keepsGroup =
            TrySetOwner(sftp, path, old.UserId, old.GroupId)
            || TrySetOwner(sftp, path, sftp.GetAttributes(path).UserId, old.GroupId);

        var owner = ModeDigit(old.OwnerCanRead, old.OwnerCanWrite, old.OwnerCanExecute);
        var group = ModeDigit(old.GroupCanRead, old.GroupCanWrite, old.GroupCanExecute);
        var others = ModeDigit(old.OthersCanRead, old.OthersCanWrite, old.OthersCanExecute);

        // Rights to a key that were meant for one group must not pass to another.
        if (isPrivate && !keepsGroup)
            group = 0;

        sftp.ChangePermissions(path, (short)((100 * owner) + (10 * group) + others));
    }

    private static int ModeDigit(bool read, bool write, bool execute) =>
        (read ? 4 : 0) + (write ? 2 : 0) + (execute ? 1 : 0);

    private static bool TrySetOwner(SftpClient sftp, string path, int userId, int groupId)
    {
        var attributes = sftp.GetAttributes(path);
        attributes.UserId = userId;
        attributes.GroupId = groupId;
        try
        {
            sftp.SetAttributes(path, attributes);
            return true;
        }
        catch (SftpPermissionDeniedException)
        {
            return false;
        }
    }

    private static void RemoveStagingFolder(SftpClient sftp, StagedFile file)
    {
        try
        {
            if (sftp.Exists(file.Path))
                sftp.DeleteFile(file.Path);

            sftp.DeleteDirectory(file.Folder);
        }
        catch (Exception exception) when (exception is SshException or InvalidOperationException)
        {
            // The connection is gone. What stays behind is private, and the error that led here is the one to report.
        }
    }

    private sealed record StagedFile(string Folder, string Target)
    {
        public string Path => $"{Folder}/next";
    }
}
