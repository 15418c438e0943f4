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
    /// <summary>All are staged before any is replaced. False if the server cannot replace a file in one step.</summary>
    /// <remarks>Some of the library's calls take no token. They end when the caller disposes the client.</remarks>
    public static Task<bool> TryPutAsync(
        SftpClient sftp,
        IReadOnlyList<RemoteFile> files,
        CancellationToken cancellationToken
    ) => Task.Run(() => TryPut(sftp, files), cancellationToken).WaitAsync(cancellationToken);

    private static bool TryPut(SftpClient sftp, IReadOnlyList<RemoteFile> files)
    {
        List<(string Folder, string Target)> staged = [];
        var path = "";
        try
        {
            foreach (var file in files)
            {
                path = file.Path.StartsWith('/') ? file.Path : $"{sftp.WorkingDirectory.TrimEnd('/')}/{file.Path}";
                CreateFolder(sftp, FolderOf(path));

                // Its full name is the one at the end of any links.
                var old = sftp.Exists(path) ? sftp.Get(path) : null;
                var target =
                    old is null ? path
                    : old.IsRegularFile ? old.FullName
                    : throw new SshException("It is no regular file.");
                var folder =
                    $"{FolderOf(target)}/.certlifecycle-{RandomNumberGenerator.GetHexString(16, lowercase: true)}";
                sftp.CreateDirectory(folder);
                staged.Add((folder, target));
                sftp.ChangePermissions(folder, 700);
                sftp.UploadFile(new MemoryStream(file.Content), $"{folder}/next", canOverride: false);
                SetRights(sftp, $"{folder}/next", old?.Attributes, file.IsPrivate);
            }

            foreach (var (folder, target) in staged)
                sftp.RenameFile($"{folder}/next", path = target, isPosix: true);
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
                $"'{path}' cannot be written there. {exception.Message.TrimEnd('.')}. Check the path, and that the user may write to its folder."
            );
        }
        finally
        {
            staged.ForEach(file => Remove(sftp, file.Folder));
        }
    }

    private static string FolderOf(string path) => path[..path.LastIndexOf('/')];

    private static void CreateFolder(SftpClient sftp, string folder)
    {
        if (folder.Length == 0 || sftp.Exists(folder))
            return;
        CreateFolder(sftp, FolderOf(folder));
        sftp.CreateDirectory(folder);
    }

    private static void SetRights(SftpClient sftp, string path, SftpFileAttributes? old, bool isPrivate)
    {
        var keepsGroup = old is null || TrySetOwner(old.UserId) || TrySetOwner(sftp.GetAttributes(path).UserId);

        // The library takes a mode's octal digits as a decimal number. Rights that were meant for one group must not
        // pass to another.
        sftp.ChangePermissions(
            path,
            (short)(
                old is null
                    ? isPrivate
                        ? 600
                        : 644
                    : (100 * Digit(old.OwnerCanRead, old.OwnerCanWrite, old.OwnerCanExecute))
                        + (
                            keepsGroup || !isPrivate
                                ? 10 * Digit(old.GroupCanRead, old.GroupCanWrite, old.GroupCanExecute)
                                : 0
                        )
                        + Digit(old.OthersCanRead, old.OthersCanWrite, old.OthersCanExecute)
            )
        );

        static int Digit(bool read, bool write, bool execute) => (read ? 4 : 0) + (write ? 2 : 0) + (execute ? 1 : 0);

        bool TrySetOwner(int user)
        {
            var attributes = sftp.GetAttributes(path);
            attributes.UserId = user;
            attributes.GroupId = old.GroupId;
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
    }

    private static void Remove(SftpClient sftp, string folder)
    {
        try
        {
            if (sftp.Exists($"{folder}/next"))
                sftp.DeleteFile($"{folder}/next");
            sftp.DeleteDirectory(folder);
        }
        catch (Exception exception) when (exception is SshException or InvalidOperationException)
        {
            // The connection is gone. What stays behind is private, and the error that led here is the one to report.
        }
    }
}
