using System.Runtime.InteropServices;

namespace CertLifecycle.Stores;

/// <summary>
/// Reads an ordinary small file on Linux in four system calls. A check reads seven files for each renewal, and a
/// <see cref="FileStream"/> costs several times as much. Anything unusual is left to the framework, which also gives
/// proper error messages.
/// </summary>
internal static partial class SmallFiles
{
    private const int MaxLength = 1024 * 1024;
    private const int NoSuchFile = 2;

    // O_RDONLY, O_NONBLOCK and O_CLOEXEC, which are the same on every processor that .NET runs on.
    private const int ReadFlags = 0x80800;

    /// <summary>
    /// Returns false if the caller must read the file in the ordinary way. Otherwise <paramref name="content"/> is the
    /// file's content, or null if there is no such file.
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
        if (!status.IsRegular || status.Length > MaxLength)
            return false;

        var descriptor = Posix.Open(path, ReadFlags);
        if (descriptor < 0)
            return false;

        // The extra byte detects a file that has been replaced by a longer one meanwhile.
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
