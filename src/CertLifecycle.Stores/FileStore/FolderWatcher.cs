using System.Collections.Concurrent;

namespace CertLifecycle.Stores;

/// <summary>Watches the records in a folder.</summary>
internal static class FolderWatcher
{
    // Most programs save by emptying a file and then filling it. That takes real time, whatever the host's clock says.
    private static readonly TimeSpan DebounceDelay = TimeSpan.FromMilliseconds(200);

    public static FileSystemWatcher Start(string folder, Func<string, string?> toName, Action<string?> changed)
    {
        var latest = new ConcurrentDictionary<string, object>();
        var watcher = new FileSystemWatcher(folder)
        {
            NotifyFilter =
                NotifyFilters.FileName | NotifyFilters.LastWrite | NotifyFilters.Size | NotifyFilters.Attributes,
        };
        watcher.Created += (_, change) => Report(change.FullPath);
        watcher.Changed += (_, change) => Report(change.FullPath);
        watcher.Deleted += (_, change) => Report(change.FullPath);
        watcher.Renamed += (_, change) =>
        {
            Report(change.OldFullPath);
            Report(change.FullPath);
        };

        // The system's event queue has overflowed, so any record may have changed.
        watcher.Error += (_, _) => changed(null);
        try
        {
            watcher.EnableRaisingEvents = true;
            return watcher;
        }
        catch
        {
            watcher.Dispose();
            throw;
        }

        void Report(string path)
        {
            if (toName(path) is not { } name)
                return;

            var change = new object();
            latest[name] = change;
            _ = ReportUnlessSupersededAsync(name, change);
        }

        async Task ReportUnlessSupersededAsync(string name, object change)
        {
            await Task.Delay(DebounceDelay, TimeProvider.System);
            if (latest.TryRemove(KeyValuePair.Create(name, change)))
                changed(name);
        }
    }
}
