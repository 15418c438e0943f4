using System.Runtime.Versioning;
using System.Security.AccessControl;
using System.Security.Principal;

namespace CertLifecycle.Stores;

/// <summary>The folder of a file store: who may write it, and who owns what is made in it.</summary>
internal sealed class StoreFolder
{
    private readonly bool _othersMayEnter;

    public StoreFolder(string root)
    {
        Root = root;
        PrivateFiles.CreateDirectory(root);
        _othersMayEnter = !OperatingSystem.IsWindows() && File.GetUnixFileMode(root).HasFlag(UnixFileMode.OtherExecute);
        foreach (var folder in Directory.EnumerateDirectories(root).Where(_ => _othersMayEnter).Prepend(root))
        {
            if (AnyoneCanWrite(folder))
                throw WorldWritable(folder);
        }

        // One run under sudo must not leave files that the service's own user cannot read.
        Owner = Environment.IsPrivilegedProcess ? Posix.GetOwner(root) : null;
    }

    public string Root { get; }

    /// <summary>The owner for new files, or null if that is this process's user anyway.</summary>
    public FileOwner? Owner { get; }

    public void Create(string folder)
    {
        if (Directory.Exists(folder))
            return;

        PrivateFiles.CreateDirectory(Root);
        PrivateFiles.CreateDirectory(folder);
        if (Owner is { } owner)
            Posix.TrySetOwner(folder, owner);
        Posix.FlushDirectory(Root);
    }

    public void RefuseIfWorldWritable(FileStream file)
    {
        if (OperatingSystem.IsWindows() || !_othersMayEnter)
            return;

        if (File.GetUnixFileMode(file.SafeFileHandle).HasFlag(UnixFileMode.OtherWrite))
            throw WorldWritable(file.Name);
    }

    private static CertLifecycleException WorldWritable(string path)
    {
        var remedy = OperatingSystem.IsWindows()
            ? "Remove the write rights of Everyone, Users and Authenticated Users."
            : "Take that right away with chmod o-w.";
        return new CertLifecycleException(
            ErrorKind.Store,
            $"Any user can write to '{path}', and whoever can write the store can run commands as this process. "
                + $"{remedy}"
        );
    }

    private static bool AnyoneCanWrite(string folder) =>
        OperatingSystem.IsWindows()
            ? AnyoneCanWriteOnWindows(folder)
            : File.GetUnixFileMode(folder).HasFlag(UnixFileMode.OtherWrite);

    [SupportedOSPlatform("windows")]
    private static bool AnyoneCanWriteOnWindows(string folder)
    {
        WellKnownSidType[] everybody =
        [
            WellKnownSidType.WorldSid,
            WellKnownSidType.BuiltinUsersSid,
            WellKnownSidType.AuthenticatedUserSid,
        ];
        var rules = new DirectoryInfo(folder)
            .GetAccessControl(AccessControlSections.Access)
            .GetAccessRules(includeExplicit: true, includeInherited: true, typeof(SecurityIdentifier));
        return rules
            .OfType<FileSystemAccessRule>()
            .Any(rule =>
                rule.AccessControlType == AccessControlType.Allow
                && rule.FileSystemRights.HasFlag(FileSystemRights.WriteData)
                && everybody.Any(((SecurityIdentifier)rule.IdentityReference).IsWellKnown)
            );
    }
}
