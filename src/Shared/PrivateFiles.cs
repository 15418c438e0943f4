using System.Runtime.Versioning;
using System.Security.AccessControl;
using System.Security.Principal;

namespace CertLifecycle;

/// <summary>
/// Creates files and folders that, from their first moment, only the owner (and on Windows the system and
/// administrators) can read.
/// </summary>
internal static class PrivateFiles
{
    public const UnixFileMode FileMode600 = UnixFileMode.UserRead | UnixFileMode.UserWrite;

    /// <summary>Fails if the path exists, so a planted link is never followed.</summary>
    public static FileStream CreateNew(string path)
    {
        if (OperatingSystem.IsWindows())
        {
            return new FileInfo(path).Create(
                FileMode.CreateNew,
                FileSystemRights.FullControl,
                FileShare.None,
                bufferSize: 1,
                FileOptions.None,
                OwnerOnly(new FileSecurity(), InheritanceFlags.None)
            );
        }

        return new FileStream(
            path,
            new FileStreamOptions
            {
                Mode = FileMode.CreateNew,
                Access = FileAccess.Write,
                Share = FileShare.None,
                BufferSize = 0,
                UnixCreateMode = FileMode600,
            }
        );
    }

    /// <summary>Leaves a folder that exists as it is.</summary>
    public static void CreateDirectory(string path)
    {
        if (OperatingSystem.IsWindows())
        {
            var inheritance = InheritanceFlags.ContainerInherit | InheritanceFlags.ObjectInherit;
            OwnerOnly(new DirectorySecurity(), inheritance).CreateDirectory(path);
        }
        else
        {
            Directory.CreateDirectory(path, FileMode600 | UnixFileMode.UserExecute);
        }
    }

    [SupportedOSPlatform("windows")]
    private static T OwnerOnly<T>(T security, InheritanceFlags inheritance)
        where T : FileSystemSecurity
    {
        using var identity = WindowsIdentity.GetCurrent();
        security.SetAccessRuleProtection(isProtected: true, preserveInheritance: false);
        SecurityIdentifier?[] accounts =
        [
            identity.User,
            new(WellKnownSidType.LocalSystemSid, null),
            new(WellKnownSidType.BuiltinAdministratorsSid, null),
        ];
        foreach (var account in accounts.OfType<SecurityIdentifier>())
        {
            security.AddAccessRule(
                new FileSystemAccessRule(
                    account,
                    FileSystemRights.FullControl,
                    inheritance,
                    PropagationFlags.None,
                    AccessControlType.Allow
                )
            );
        }

        return security;
    }
}
