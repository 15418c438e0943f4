namespace CertLifecycle;

/// <summary>One asynchronous lock for each key, kept only while somebody holds it or waits for it.</summary>
internal sealed class KeyedLock
{
    private readonly Dictionary<string, Entry> _entries = [];

    public async Task<IDisposable> EnterAsync(string key, CancellationToken cancellationToken)
    {
        Entry? entry;
        lock (_entries)
        {
            if (!_entries.TryGetValue(key, out entry))
            {
                entry = new Entry(this, key);
                _entries[key] = entry;
            }

            entry.Users++;
        }

        try
        {
            await entry.Semaphore.WaitAsync(cancellationToken);
            return entry;
        }
        catch (OperationCanceledException)
        {
            entry.Leave();
            throw;
        }
    }

    private sealed class Entry(KeyedLock owner, string key) : IDisposable
    {
        public SemaphoreSlim Semaphore { get; } = new(1);

        public int Users { get; set; }

        public void Dispose()
        {
            Semaphore.Release();
            Leave();
        }

        public void Leave()
        {
            lock (owner._entries)
            {
                Users--;
                if (Users == 0)
                    owner._entries.Remove(key);
            }
        }
    }
}
