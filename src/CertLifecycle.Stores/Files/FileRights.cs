using System.Globalization;
using System.Runtime.Versioning;
using System.Security.AccessControl;
using Microsoft.Win32.SafeHandles;

namespace CertLifecycle.Stores;

/// <summary>The mode and the owner that the user has asked for. What is null stays as it is.</summary>
internal sealed record FileRights(UnixFileMode? Mode, string? Owner)
{
    [UnsupportedOSPlatform("windows")]
    public void Apply(SafeFileHandle file)
    {
        if (Owner?.Split(':') is [var user, .. var rest])
        {
            var owner = new FileOwner(
                Find(user, "user", Posix.FindUser),
                Find(rest.FirstOrDefault(), "group", Posix.FindGroup)
            );
            if (!Posix.TrySetOwner(file, owner))
            {
                throw new CertLifecycleException(
                    ErrorKind.Delivery,
                    $"This process may not give a file to '{Owner}'. Run it as root, or name only a group that it is in, as ':group'."
                );
            }
        }

        if (Mode is { } mode && File.GetUnixFileMode(file) != mode)
            File.SetUnixFileMode(file, mode);
    }

    /// <summary>
    /// Windows has no modes, and an owner there has no rights by itself, so the account is let in instead.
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

    private static uint Find(string? name, string kind, Func<string, uint?> lookUp) =>
        string.IsNullOrEmpty(name) ? FileOwner.Same
        : uint.TryParse(name, NumberStyles.None, CultureInfo.InvariantCulture, out var id) ? id
        : lookUp(name)
            ?? throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"owner names the {kind} '{name}', which this machine does not have. Correct it, or give the number."
            );
}
