using System.Runtime.InteropServices;

namespace CertLifecycle.Stores;

/// <summary>A file's user and group, by number.</summary>
internal readonly record struct FileOwner(uint User, uint Group)
{
    /// <summary>In place of a number, leaves that part as it is.</summary>
    public const uint Same = uint.MaxValue;
}

/// <summary>What kind of thing a path is, and how many names it has.</summary>
internal readonly record struct FileStatus(
    FileOwner Owner,
    uint Links,
    bool IsRegular,
    bool IsMountPoint,
    UnixFileMode Mode,
    ulong Length
);

/// <summary>The few things about files that the framework does not offer. Owners are known on Linux only.</summary>
internal static partial class Posix
{
    private const int CurrentDirectory = -100;
    private const uint WantTypeModeLinksOwnerAndSize = 0x21F;
    private const int NameBufferSize = 1024 * 1024;

    /// <summary>Makes a rename or a removal in the folder survive a power cut, where the file system can.</summary>
    public static void FlushDirectory(string path)
    {
        if (OperatingSystem.IsWindows() || Open(path, flags: 0) is not (>= 0 and var descriptor))
            return;
        _ = Fsync(descriptor);
        _ = Close(descriptor);
    }

    /// <summary>The path with its symbolic links resolved or, if it does not exist, just made absolute.</summary>
    public static string GetRealPath(string path)
    {
        Span<byte> resolved = stackalloc byte[4096];
        return !OperatingSystem.IsWindows() && RealPath(path, resolved) != 0
            ? System.Text.Encoding.UTF8.GetString(resolved[..resolved.IndexOf((byte)0)])
            : Path.GetFullPath(path);
    }

    public static FileOwner? GetOwner(string path) => GetStatus(path)?.Owner;

    public static FileStatus? GetStatus(string path)
    {
        // Unlike stat, statx has one layout on every processor: 256 bytes, with attributes at 8, links, user, group and
        // mode from 16 on, and the size at 40.
        Span<uint> status = stackalloc uint[64];
        try
        {
            return
                OperatingSystem.IsLinux()
                && Statx(CurrentDirectory, path, 0, WantTypeModeLinksOwnerAndSize, status) == 0
                ? new FileStatus(
                    new FileOwner(status[5], status[6]),
                    status[4],
                    IsRegular: (MemoryMarshal.Cast<uint, ushort>(status)[14] & 0xF000) == 0x8000,
                    IsMountPoint: (MemoryMarshal.Cast<uint, ulong>(status)[1] & 0x2000) != 0,
                    (UnixFileMode)(MemoryMarshal.Cast<uint, ushort>(status)[14] & 0xFFF),
                    MemoryMarshal.Cast<uint, ulong>(status)[5]
                )
                : null;
        }
        catch (EntryPointNotFoundException)
        {
            return null;
        }
    }

    public static bool TrySetOwner(SafeHandle file, FileOwner owner) =>
        Fchown((int)file.DangerousGetHandle(), owner.User, owner.Group) == 0;

    /// <summary>
    /// Renames a link itself, which the framework refuses for one that points at a folder or at nothing.
    /// </summary>
    public static void Rename(string from, string to)
    {
        if (RenameEntry(from, to) != 0)
            throw new IOException($"{Marshal.GetLastPInvokeErrorMessage()}: '{to}'.");
    }

    public static bool TryHardLink(string existing, string path) =>
        !OperatingSystem.IsWindows() && Link(existing, path) == 0;

    /// <summary>
    /// Gives a file the access control list and the SELinux label of another, as far as that is possible.
    /// </summary>
    public static void CopyAccessAttributes(string from, SafeHandle to)
    {
        if (!OperatingSystem.IsLinux())
            return;
        var value = System.Buffers.ArrayPool<byte>.Shared.Rent(64 * 1024);
        foreach (var name in (string[])["system.posix_acl_access", "security.selinux"])
        {
            // Removed where the old file has none, or the new one would keep what it inherited from the folder.
            _ = GetAttribute(from, name, value, value.Length) is > 0 and var length
                ? SetAttribute((int)to.DangerousGetHandle(), name, value, length, flags: 0)
                : RemoveAttribute((int)to.DangerousGetHandle(), name);
        }
        System.Buffers.ArrayPool<byte>.Shared.Return(value);
    }

    public static uint? FindUser(string name)
    {
        Span<nint> entry = stackalloc nint[32];
        return GetUserByName(name, entry, new byte[NameBufferSize], NameBufferSize, out var found) == 0 && found != 0
            ? IdOf(entry)
            : null;
    }

    public static uint? FindGroup(string name)
    {
        Span<nint> entry = stackalloc nint[32];
        return GetGroupByName(name, entry, new byte[NameBufferSize], NameBufferSize, out var found) == 0 && found != 0
            ? IdOf(entry)
            : null;
    }

    public static bool TrySetOwner(string path, FileOwner owner) => Lchown(path, owner.User, owner.Group) == 0;

    // In both passwd and group, the number follows two pointers.
    private static uint IdOf(Span<nint> entry) => MemoryMarshal.Cast<nint, uint>(entry[2..])[0];

    [LibraryImport("libc", EntryPoint = "getpwnam_r", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int GetUserByName(
        string name,
        Span<nint> entry,
        Span<byte> buffer,
        nint size,
        out nint found
    );

    [LibraryImport("libc", EntryPoint = "getgrnam_r", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int GetGroupByName(
        string name,
        Span<nint> entry,
        Span<byte> buffer,
        nint size,
        out nint found
    );

    [LibraryImport("libc", EntryPoint = "rename", StringMarshalling = StringMarshalling.Utf8, SetLastError = true)]
    private static partial int RenameEntry(string from, string to);

    [LibraryImport("libc", EntryPoint = "link", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Link(string existing, string path);

    [LibraryImport("libc", EntryPoint = "getxattr", StringMarshalling = StringMarshalling.Utf8)]
    private static partial nint GetAttribute(string path, string name, Span<byte> value, nint size);

    [LibraryImport("libc", EntryPoint = "fsetxattr", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SetAttribute(
        int descriptor,
        string name,
        ReadOnlySpan<byte> value,
        nint size,
        int flags
    );

    [LibraryImport("libc", EntryPoint = "fremovexattr", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int RemoveAttribute(int descriptor, string name);

    [LibraryImport("libc", EntryPoint = "open", StringMarshalling = StringMarshalling.Utf8)]
    public static partial int Open(string path, int flags);

    [LibraryImport("libc", EntryPoint = "realpath", StringMarshalling = StringMarshalling.Utf8)]
    private static partial nint RealPath(string path, Span<byte> resolved);

    [LibraryImport("libc", EntryPoint = "fsync")]
    private static partial int Fsync(int descriptor);

    [LibraryImport("libc", EntryPoint = "close")]
    public static partial int Close(int descriptor);

    [LibraryImport("libc", EntryPoint = "statx", StringMarshalling = StringMarshalling.Utf8, SetLastError = true)]
    private static partial int Statx(int directory, string path, int flags, uint mask, Span<uint> status);

    [LibraryImport("libc", EntryPoint = "fchown")]
    private static partial int Fchown(int descriptor, uint user, uint group);

    [LibraryImport("libc", EntryPoint = "lchown", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Lchown(string path, uint user, uint group);
}
