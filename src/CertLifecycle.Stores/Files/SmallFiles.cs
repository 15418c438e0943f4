using System.Runtime.InteropServices;

namespace CertLifecycle.Stores;

/// <summary>
/// Reads an ordinary small file on Linux in four system calls. A check reads seven for each renewal, and a
/// <see cref="FileStream"/> costs several times as much. Whatever is unusual is left to the framework, which also has
/// the words for a failure.
/// </summary>
internal static partial class SmallFiles
{
    private const int MaxLength = 1024 * 1024;
    private const int NoSuchFile = 2;

    // O_RDONLY, O_NONBLOCK and O_CLOEXEC, which are the same on every processor that .NET runs on.
    private const int ToRead = 0x80800;

    /// <summary>
    /// False if it cannot tell. With true, <paramref name="content"/> is null if there is no such file.
    /// </summary>
    public static bool TryRead(string path, out ReadOnlyMemory<byte>? content, out UnixFileMode mode)
    {
        content = null;
        mode = default;
        if (!OperatingSystem.IsLinux() || path.Contains('\0'))
            return false;
        Marshal.SetLastPInvokeError(0);
        if (Posix.GetStatus(path) is not { } status)
            return Marshal.GetLastPInvokeError() == NoSuchFile;
        if (
            status is not { IsRegular: true, Length: <= MaxLength }
            || Posix.Open(path, ToRead) is not (>= 0 and var descriptor)
        )
        {
            return false;
        }

        // One byte more shows a file that has been replaced by a longer one meanwhile.
        var buffer = new byte[status.Length + 1];
        var length = Read(descriptor, buffer, buffer.Length);
        _ = Posix.Close(descriptor);
        content = buffer.AsMemory(..^1);
        mode = status.Mode;
        return length == (long)status.Length;
    }

    [LibraryImport("libc", EntryPoint = "read")]
    private static partial nint Read(int descriptor, Span<byte> buffer, nint count);
}
