using System.ComponentModel;
using System.Diagnostics;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;

namespace CertLifecycle;

/// <summary>
/// Ends a process with all that it has started. The framework finds only those whose parents still live, so on Linux
/// the process also gets a session of its own, and a variable that marks its descendants.
/// </summary>
internal sealed class ProcessTree
{
    private const string MarkName = "CERTLIFECYCLE_RUN_ID";
    private const int KillSignal = 9;
    private const int InitProcessId = 1;

    private readonly string _mark = Guid.NewGuid().ToString("N");
    private readonly bool _hasSession;

    /// <summary>Changes <paramref name="start"/> so that the descendants of its process can be found.</summary>
    public ProcessTree(ProcessStartInfo start)
    {
        start.Environment[MarkName] = _mark;

        // With no terminal, a password prompt of sudo or ssh also fails at once instead of waiting.
        if (OperatingSystem.IsLinux() && Array.Find(["/usr/bin/setsid", "/bin/setsid"], File.Exists) is { } setsid)
        {
            start.ArgumentList.Insert(0, start.FileName);
            start.FileName = setsid;
            _hasSession = true;
        }
    }

    public void Kill(Process process)
    {
        try
        {
            process.Kill(entireProcessTree: true);
        }
        catch (Exception exception) when (exception is AggregateException or Win32Exception)
        {
            // A child that runs as another user, under sudo for one, is out of reach.
        }

        // A negative id addresses the whole process group.
        if (_hasSession)
            _ = SendSignal(-process.Id, KillSignal);

        if (OperatingSystem.IsLinux() && Directory.Exists("/proc"))
            KillMarkedProcesses();
    }

    private void KillMarkedProcesses()
    {
        var mark = Encoding.ASCII.GetBytes($"{MarkName}={_mark}");
        foreach (var folder in Directory.GetDirectories("/proc"))
        {
            if (!int.TryParse(Path.GetFileName(folder), NumberStyles.None, CultureInfo.InvariantCulture, out var id))
                continue;

            if (id > InitProcessId && HasMark(folder, mark))
                _ = SendSignal(id, KillSignal);
        }
    }

    private static bool HasMark(string folder, byte[] mark)
    {
        try
        {
            return File.ReadAllBytes(Path.Combine(folder, "environ")).AsSpan().IndexOf(mark) >= 0;
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }

    [DllImport("libc", EntryPoint = "kill")]
    private static extern int SendSignal(int process, int signal);
}
