using System.Globalization;
using System.Runtime.Versioning;
using System.Security.AccessControl;
using Microsoft.Win32.SafeHandles;

namespace CertLifecycle.Stores;

/// <summary>The mode and the owner that the user has asked for. A null value leaves that property unchanged.</summary>
internal sealed record FileRights(UnixFileMode? Mode, string? Owner)
{
    [UnsupportedOSPlatform("windows")]
    public void Apply(SafeFileHandle file)
    {
        if (Owner?.Split(':') is [var user, .. var rest])
        {
            var owner = new FileOwner(
                ResolveId(user, "user", Posix.FindUser),
                ResolveId(rest.FirstOrDefault(), "group", Posix.FindGroup)
            );
            if (!Posix.TrySetOwner(file, owner))
            {
                throw new CertLifecycleException(
                    ErrorKind.Delivery,
                    $"This process may not give a file to '{Owner}'. "
                        + "Run it as root, or name only a group that it is in, as ':group'."
                );
            }
        }

        if (Mode is { } mode && File.GetUnixFileMode(file) != mode)
            File.SetUnixFileMode(file, mode);
    }

    /// <summary>
    /// Gives the configured owner read access. Windows has no modes, and ownership alone grants no access there.
    /// </summary>
    [SupportedOSPlatform("windows")]
    public void Grant(string path)
    {
        if (Owner is null)
            return;

        var file = new FileInfo(path);
        var security = file.GetAccessControl(AccessControlSections.Access);
        security.AddAccessRule(
            new FileSystemAccessRule(WindowsAccounts.Find(Owner), FileSystemRights.Read, AccessControlType.Allow)
        );
        file.SetAccessControl(security);
    }

    private static uint ResolveId(string? name, string kind, Func<string, uint?> lookUp)
    {
        if (string.IsNullOrEmpty(name))
            return FileOwner.Same;
        if (uint.TryParse(name, NumberStyles.None, CultureInfo.InvariantCulture, out var id))
            return id;

        return lookUp(name)
            ?? throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"owner names the {kind} '{name}', which this machine does not have. Correct it, or give the number."
            );
    }
}
