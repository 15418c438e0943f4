using System.Collections.Concurrent;
using System.Net.Security;
using CertLifecycle.Engine;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Keeps an index in step with the store's certificates.</summary>
internal sealed class CertificateSelector(
    ServedRecords certificates,
    ServingBoard board,
    Watchdog watchdog,
    EngineEnvironment environment,
    RepeatFilter repeats,
    TimeProvider time,
    ILoggerFactory loggers
) : ICertificateSelector, IDisposable
{
    private const int ReadBatchSize = 256;
    private const int MaxParallelReads = 8;

    // How long a replaced certificate is kept. It outlasts any handshake, since on Windows disposing deletes the key.
    private static readonly TimeSpan DisposalDelay = TimeSpan.FromMinutes(2);
    private static readonly TimeSpan FirstRetryPause = TimeSpan.FromSeconds(1);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Serving);
    private readonly CertificateIndex _index = new();
    private readonly ConcurrentDictionary<string, bool> _changed = new();
    private readonly ConcurrentDictionary<string, bool> _splitRecords = new();
    private readonly ConcurrentQueue<TaskCompletionSource> _waiting = new();
    private readonly Queue<(DateTimeOffset At, ServedCertificate Certificate)> _retired = [];
    private readonly Alarm _alarm = new(time);
    private readonly CancellationTokenSource _stop = new();
    private IDisposable? _watch;
    private DateTimeOffset _nextListing = DateTimeOffset.MinValue;
    private TimeSpan _retryPause = FirstRetryPause;
    private int _isStarted;
    private volatile bool _isLoaded;
    private volatile bool _needsListing;

    public async ValueTask<SslStreamCertificateContext?> SelectAsync(
        string serverName,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(serverName);
        if (!_isLoaded)
            await RefreshAsync(cancellationToken).ConfigureAwait(false);
        var certificate = _index.Find(serverName, time.GetUtcNow());
        if (certificate is { WasHandedOut: false })
            certificate.WasHandedOut = true;

        return certificate?.Context;
    }

    public Task RefreshAsync(CancellationToken cancellationToken = default)
    {
        var done = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        _waiting.Enqueue(done);
        ObjectDisposedException.ThrowIf(_stop.IsCancellationRequested, this);
        if (Interlocked.Exchange(ref _isStarted, 1) == 0)
        {
            using (ExecutionContext.SuppressFlow())
                _ = Task.Run(() => FollowAsync(_stop.Token), CancellationToken.None);
        }

        _alarm.Ring();
        return done.Task.WaitAsync(cancellationToken);
    }

    public void Dispose() => _stop.Cancel();

    private void OnChanged(string? name)
    {
        if (name is null)
            _needsListing = true;
        else
            _changed[name] = true;
        _alarm.Ring();
    }

    // A renewal that is cancelled is gone at once, and one that is paused or retired gives way to others.
    private void OnRenewalChanged(string? id)
    {
        if (id is null)
        {
            OnChanged(name: null);
        }
        else if (RenewalIds.Check(id) is null)
        {
            var name = id.ToLowerInvariant();
            foreach (var sibling in _splitRecords.Keys.Where(record => CertificateRecords.RenewalIdOf(record) == name))
                _changed[sibling] = true;

            OnChanged(name);
        }
    }

    private async Task FollowAsync(CancellationToken stop)
    {
        using var subscription = certificates.Subscribe(OnChanged, OnRenewalChanged);
        while (!stop.IsCancellationRequested)
        {
            // A caller that arrives during the update waits for the next one, so that it sees what was stored before
            // its call.
            var waiting = TakeWaiting();
            var now = time.GetUtcNow();
            var wakeAt = await UpdateIndexAsync(now, stop);

            _isLoaded = true;
            board.Connect(record => _index.GetServing(record, time.GetUtcNow()));
            waiting.ForEach(caller => caller.SetResult());
            while (_retired.TryPeek(out var old) && old.At + DisposalDelay <= now)
                _retired.Dequeue().Certificate.Dispose();

            await _alarm.SleepUntilAsync(wakeAt, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        _watch?.Dispose();
        TakeWaiting().ForEach(caller => caller.SetCanceled(stop));
        foreach (var certificate in _index.Records.Values.Concat(_retired.Select(old => old.Certificate)))
            certificate.Dispose();
    }

    private List<TaskCompletionSource> TakeWaiting()
    {
        List<TaskCompletionSource> waiting = [];
        while (_waiting.TryDequeue(out var caller))
            waiting.Add(caller);

        return waiting;
    }

    // Returns when to update again, unless something changes first.
    private async Task<DateTimeOffset> UpdateIndexAsync(DateTimeOffset now, CancellationToken stop)
    {
        try
        {
            var wasClockSetBack = _nextListing > now + environment.Options.CheckInterval;
            if (_needsListing || _nextListing <= now || wasClockSetBack)
                await MarkAllChangedAsync(now, stop);

            if (!await ReadChangedAsync(stop))
                return GetRetryTime();

            _retryPause = FirstRetryPause;
            return _retired.Count > 0 ? Times.Min(now + DisposalDelay, _nextListing) : _nextListing;
        }
        catch (Exception exception)
        {
            LogFailure("the list", exception);
            return GetRetryTime();
        }
    }

    private DateTimeOffset GetRetryTime()
    {
        var retryAt = time.GetUtcNow() + _retryPause;
        _retryPause = Times.Min(_retryPause * 2, environment.Tuning.LongestSleep / 12);
        return retryAt;
    }

    private async Task MarkAllChangedAsync(DateTimeOffset now, CancellationToken stop)
    {
        // The listing stays due until it has succeeded.
        _needsListing = false;
        _nextListing = DateTimeOffset.MinValue;
        _watch ??= TryWatch();

        var stored = await watchdog.RunAsync("serve", environment.CheckTimeLimit, certificates.ListAsync, stop);
        foreach (var name in stored.Concat(_index.Records.Keys))
            _changed[name] = true;

        _nextListing = now + environment.Options.CheckInterval;
    }

    private IDisposable? TryWatch()
    {
        try
        {
            return certificates.Watch(OnChanged);
        }
        catch (Exception exception)
        {
            _logger.ChoreFailed(
                "Watching the store's certificates",
                $"{exception.Describe()} Those of other processes are noticed within CheckInterval."
            );
            return null;
        }
    }

    // Returns false if a record could not be read. That one is tried again later, and the others are applied.
    private async Task<bool> ReadChangedAsync(CancellationToken stop)
    {
        var isComplete = true;
        var parallelism = new ParallelOptions { MaxDegreeOfParallelism = MaxParallelReads, CancellationToken = stop };
        foreach (var names in _changed.Keys.Chunk(ReadBatchSize))
        {
            var updates = new ServedRecord?[names.Length];
            await Parallel.ForAsync(0, names.Length, parallelism, async (index, token) =>
                updates[index] = await TryReadAsync(names[index], token)
            );

            foreach (var (name, update) in names.Zip(updates))
            {
                if (update is null)
                {
                    _changed[name] = true;
                    isComplete = false;
                    continue;
                }

                Apply(name, update);
            }
        }

        return isComplete;
    }

    private async Task<ServedRecord?> TryReadAsync(string name, CancellationToken stop)
    {
        _changed.TryRemove(name, out _);
        try
        {
            var isServed = _index.Records.ContainsKey(name);
            return await watchdog.RunAsync(
                "serve",
                environment.CheckTimeLimit,
                token => certificates.ReadAsync(name, isServed, token),
                stop
            );
        }
        catch (Exception exception) when (exception.IsFailure(stop))
        {
            LogFailure("a certificate", exception);
            return null;
        }
    }

    private void Apply(string name, ServedRecord update)
    {
        var now = time.GetUtcNow();
        var old = _index.Records.GetValueOrDefault(name);
        if (old is not null && IsStillServed(old, update, now))
        {
            old.IsActive = update.IsActive;
            return;
        }

        var served = ToServed(update.Stored, old);
        served?.IsActive = update.IsActive;
        served?.WasHandedOut = old?.WasHandedOut == true;
        _index.Replace(name, served);
        if (served is not null && name != CertificateRecords.RenewalIdOf(name))
            _splitRecords[name] = true;
        else
            _splitRecords.TryRemove(name, out _);

        if (old is not null)
            _retired.Enqueue((now, old));
    }

    private static bool IsStillServed(ServedCertificate old, ServedRecord update, DateTimeOffset now)
    {
        if (update.Stored is { } stored)
            return stored.Version == old.Version;

        // A record that is damaged or lost is no reason to stop serving while its renewal gets a new certificate.
        return update.HasRenewal && !old.IsExpired(now);
    }

    private static ServedCertificate? ToServed(StoredCertificate? stored, ServedCertificate? old)
    {
        if (stored is null)
            return null;
        if (stored.Certificate.HasPrivateKey)
            return new ServedCertificate(stored, stored.Certificate);

        // The key has left the store, but this process still has it if it is serving the same certificate.
        if (old is not null && old.Certificate.Thumbprint == stored.Certificate.Thumbprint)
            return new ServedCertificate(stored, old.Certificate);

        return null;
    }

    private void LogFailure(string subject, Exception exception)
    {
        if (!_stop.IsCancellationRequested && repeats.IsNews($"serving {subject}", exception.GetType().Name))
            _logger.NotServed(exception.Describe());
    }
}
