using System.Runtime.InteropServices;

namespace CertLifecycle.Stores;

/// <summary>A file's user and group, by number.</summary>
internal readonly record struct FileOwner(uint User, uint Group);

/// <summary>The few things about files that the framework does not offer. Owners are known on Linux only.</summary>
internal static partial class Posix
{
    private const int CurrentDirectory = -100;
    private const uint WantUserAndGroup = 0x18;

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
        return !OperatingSystem.IsWindows() && RealPath(path, resolved) != 0 ? System.Text.Encoding.UTF8.GetString(resolved[..resolved.IndexOf((byte)0)]) : Path.GetFullPath(path);
    }

    public static FileOwner? GetOwner(string path)
    {
        // Unlike stat, statx has one layout on every processor: 256 bytes, with the user and the group at 20 and 24.
        Span<uint> status = stackalloc uint[64];
        try
        {
            return OperatingSystem.IsLinux() && Statx(CurrentDirectory, path, 0, WantUserAndGroup, status) == 0 ? new FileOwner(status[5], status[6]) : null;
        }
        catch (EntryPointNotFoundException)
        {
            return null;
        }
    }

    /// <summary>Sets the owner or, where only root could, at least the group. Says whether the group is set.</summary>
    public static bool TrySetOwner(SafeHandle file, FileOwner owner) =>
        Fchown((int)file.DangerousGetHandle(), owner.User, owner.Group) == 0 || Fchown((int)file.DangerousGetHandle(), uint.MaxValue, owner.Group) == 0;

    public static bool TrySetOwner(string path, FileOwner owner) => Lchown(path, owner.User, owner.Group) == 0;

    [LibraryImport("libc", EntryPoint = "open", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Open(string path, int flags);

    [LibraryImport("libc", EntryPoint = "realpath", StringMarshalling = StringMarshalling.Utf8)]
    private static partial nint RealPath(string path, Span<byte> resolved);

    [LibraryImport("libc", EntryPoint = "fsync")]
    private static partial int Fsync(int descriptor);

    [LibraryImport("libc", EntryPoint = "close")]
    private static partial int Close(int descriptor);

    [LibraryImport("libc", EntryPoint = "statx", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Statx(int directory, string path, int flags, uint mask, Span<uint> status);

    [LibraryImport("libc", EntryPoint = "fchown")]
    private static partial int Fchown(int descriptor, uint user, uint group);

    [LibraryImport("libc", EntryPoint = "lchown", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Lchown(string path, uint user, uint group);
}
