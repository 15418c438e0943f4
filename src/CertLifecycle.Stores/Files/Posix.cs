using System.Buffers;
using System.Runtime.InteropServices;
using System.Text;

namespace CertLifecycle.Stores;

/// <summary>A file's user and group, by number.</summary>
internal readonly record struct FileOwner(uint User, uint Group)
{
    /// <summary>In place of a number, leaves that part as it is.</summary>
    public const uint Same = uint.MaxValue;
}

/// <summary>A file's owner, number of hard links, type, mode and length.</summary>
internal readonly record struct FileStatus(
    FileOwner Owner,
    uint Links,
    bool IsRegular,
    bool IsMountPoint,
    UnixFileMode Mode,
    ulong Length
);

/// <summary>File operations that the framework does not offer. Owners can be read on Linux only.</summary>
internal static partial class Posix
{
    private const int CurrentDirectory = -100; // AT_FDCWD
    private const uint WantTypeModeLinksOwnerAndSize = 0x21F;
    private const int FileTypeMask = 0xF000; // S_IFMT
    private const int RegularFile = 0x8000; // S_IFREG
    private const int PermissionMask = 0xFFF;
    private const ulong MountRoot = 0x2000; // STATX_ATTR_MOUNT_ROOT
    private const int MaxPathSize = 4096;
    private const int MaxAttributeSize = 64 * 1024;
    private const int NameBufferSize = 1024 * 1024;

    private static readonly string[] AccessAttributes = ["system.posix_acl_access", "security.selinux"];

    /// <summary>Makes a rename or a removal in the folder survive a power cut, where the file system can.</summary>
    public static void FlushDirectory(string path)
    {
        if (OperatingSystem.IsWindows())
            return;

        var descriptor = Open(path, flags: 0);
        if (descriptor < 0)
            return;

        _ = Fsync(descriptor);
        _ = Close(descriptor);
    }

    /// <summary>The path with its symbolic links resolved or, if it does not exist, just made absolute.</summary>
    public static string GetRealPath(string path)
    {
        Span<byte> resolved = stackalloc byte[MaxPathSize];
        if (OperatingSystem.IsWindows() || RealPath(path, resolved) == 0)
            return Path.GetFullPath(path);

        var length = resolved.IndexOf((byte)0);
        return Encoding.UTF8.GetString(resolved[..length]);
    }

    public static FileOwner? GetOwner(string path) => GetStatus(path)?.Owner;

    public static FileStatus? GetStatus(string path)
    {
        if (!OperatingSystem.IsLinux())
            return null;

        try
        {
            if (Statx(CurrentDirectory, path, flags: 0, WantTypeModeLinksOwnerAndSize, out var status) != 0)
                return null;

            return new FileStatus(
                new FileOwner(status.User, status.Group),
                status.Links,
                IsRegular: (status.Mode & FileTypeMask) == RegularFile,
                IsMountPoint: (status.Attributes & MountRoot) != 0,
                (UnixFileMode)(status.Mode & PermissionMask),
                status.Size
            );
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

        var descriptor = (int)to.DangerousGetHandle();
        var value = ArrayPool<byte>.Shared.Rent(MaxAttributeSize);
        foreach (var name in AccessAttributes)
        {
            // An attribute that the old file lacks is removed, or the new file would keep what it inherited from the
            // folder.
            var length = GetAttribute(from, name, value, value.Length);
            if (length > 0)
                _ = SetAttribute(descriptor, name, value, length, flags: 0);
            else
                _ = RemoveAttribute(descriptor, name);
        }

        ArrayPool<byte>.Shared.Return(value);
    }

    public static uint? FindUser(string name)
    {
        Span<nint> entry = stackalloc nint[32];
        var error = GetUserByName(name, entry, new byte[NameBufferSize], NameBufferSize, out var found);
        return error == 0 && found != 0 ? IdOf(entry) : null;
    }

    public static uint? FindGroup(string name)
    {
        Span<nint> entry = stackalloc nint[32];
        var error = GetGroupByName(name, entry, new byte[NameBufferSize], NameBufferSize, out var found);
        return error == 0 && found != 0 ? IdOf(entry) : null;
    }

    public static bool TrySetOwner(string path, FileOwner owner) => Lchown(path, owner.User, owner.Group) == 0;

    // In both struct passwd and struct group, the id follows two pointers.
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
    private static partial int Statx(int directory, string path, int flags, uint mask, out StatxResult status);

    [LibraryImport("libc", EntryPoint = "fchown")]
    private static partial int Fchown(int descriptor, uint user, uint group);

    [LibraryImport("libc", EntryPoint = "lchown", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Lchown(string path, uint user, uint group);

    // Unlike struct stat, struct statx has the same layout on every processor.
    [StructLayout(LayoutKind.Explicit, Size = 256)]
    private struct StatxResult
    {
        [FieldOffset(8)]
        public ulong Attributes;

        [FieldOffset(16)]
        public uint Links;

        [FieldOffset(20)]
        public uint User;

        [FieldOffset(24)]
        public uint Group;

        [FieldOffset(28)]
        public ushort Mode;

        [FieldOffset(40)]
        public ulong Size;
    }
}
