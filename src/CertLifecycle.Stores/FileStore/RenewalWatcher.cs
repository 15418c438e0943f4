namespace CertLifecycle.Stores;

/// <summary>Watches the renewal files of a folder.</summary>
internal static class RenewalWatcher
{
    public static FileSystemWatcher Start(string folder, Func<string, string?> toName, Action<string?> changed)
    {
        var watcher = new FileSystemWatcher(folder) { NotifyFilter = NotifyFilters.FileName | NotifyFilters.LastWrite | NotifyFilters.Size | NotifyFilters.Attributes };
        watcher.Created += (_, change) => Report(change.FullPath);
        watcher.Changed += (_, change) => Report(change.FullPath);
        watcher.Deleted += (_, change) => Report(change.FullPath);
        watcher.Renamed += (_, change) =>
        {
            Report(change.OldFullPath);
            Report(change.FullPath);
        };

        // The system's queue of events ran over.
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
            if (toName(path) is { } name)
                changed(name);
        }
    }
}
