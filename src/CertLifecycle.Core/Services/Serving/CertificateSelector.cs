using System.Collections.Concurrent;
using System.Net.Security;
using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Keeps an index in step with the store's certificates.</summary>
internal sealed class CertificateSelector(
    IRenewalStore store,
    CertificateRecords certificates,
    RenewalCatalog catalog,
    RenewalChanges changes,
    EngineEnvironment environment,
    RepeatFilter repeats,
    TimeProvider time,
    ILoggerFactory loggers
) : ICertificateSelector, IDisposable
{
    // Longer than any handshake, since on Windows disposing deletes the key.
    private static readonly TimeSpan Grace = TimeSpan.FromMinutes(2);
    private static readonly TimeSpan RetryPause = TimeSpan.FromSeconds(1);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Serving);
    private readonly CertificateIndex _index = new();
    private readonly ConcurrentDictionary<string, bool> _changed = new();
    private readonly ConcurrentQueue<TaskCompletionSource> _waiting = new();
    private readonly Queue<(DateTimeOffset At, ServedCertificate Certificate)> _retired = [];
    private readonly Alarm _alarm = new(time);
    private readonly CancellationTokenSource _stop = new();
    private int _isStarted;
    private volatile bool _isLoaded;
    private volatile bool _readsAll;

    public async ValueTask<SslStreamCertificateContext?> SelectAsync(
        string serverName,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(serverName);
        if (!_isLoaded)
            await RefreshAsync(cancellationToken).ConfigureAwait(false);
        return _index.Find(serverName, time.GetUtcNow())?.Context;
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
            _readsAll = true;
        else
            _changed[name] = true;
        _alarm.Ring();
    }

    // A renewal that this process has cancelled is gone at once, and not only when the store's watch says so.
    private void OnRenewalChanged(string? id)
    {
        if (id is not null && RenewalIds.Check(id) is null)
            OnChanged(id.ToLowerInvariant());
    }

    private async Task FollowAsync(CancellationToken stop)
    {
        IDisposable? watch = null;
        certificates.Written += OnChanged;
        changes.Changed += OnRenewalChanged;
        for (var nextListing = DateTimeOffset.MinValue; !stop.IsCancellationRequested; )
        {
            List<TaskCompletionSource> waiting = [];
            while (_waiting.TryDequeue(out var one))
                waiting.Add(one);

            var now = time.GetUtcNow();
            var wakeAt = now + Grace;
            try
            {
                if (_readsAll || nextListing <= now || nextListing > now + environment.Options.CheckInterval)
                {
                    _readsAll = false;
                    nextListing = DateTimeOffset.MinValue;
                    watch ??= TryWatch();
                    foreach (
                        var name in (await store.ListAsync(Collections.Certificates, stop)).Concat(_index.Records.Keys)
                    )
                    {
                        _changed[name] = true;
                    }
                    nextListing = now + environment.Options.CheckInterval;
                }

                wakeAt = await ReadChangedAsync(stop) ? Times.Min(wakeAt, nextListing) : now + RetryPause;
            }
            catch (Exception exception)
            {
                Complain("the list", exception);
                wakeAt = time.GetUtcNow() + RetryPause;
            }

            _isLoaded = true;
            waiting.ForEach(one => one.SetResult());
            while (_retired.TryPeek(out var old) && old.At + Grace <= now)
                _retired.Dequeue().Certificate.Dispose();
            await _alarm.SleepUntilAsync(wakeAt, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        watch?.Dispose();
        while (_waiting.TryDequeue(out var one))
            one.SetCanceled(stop);
        foreach (var certificate in _index.Records.Values.Concat(_retired.Select(old => old.Certificate)))
            certificate.Dispose();
    }

    private IDisposable? TryWatch()
    {
        try
        {
            return store.Watch(Collections.Certificates, OnChanged);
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

    // False if one could not be read. It is tried again, and holds up no other.
    private async Task<bool> ReadChangedAsync(CancellationToken stop)
    {
        var isComplete = true;
        foreach (var names in _changed.Keys.Chunk(256))
        {
            var reads = new (Read<StoredCertificate> Read, bool HasRenewal)?[names.Length];
            await Parallel.ForAsync(
                0,
                names.Length,
                new ParallelOptions { MaxDegreeOfParallelism = 8, CancellationToken = stop },
                async (index, token) => reads[index] = await TryReadAsync(names[index], token)
            );
            foreach (var (name, read) in names.Zip(reads))
            {
                if (read is var (record, hasRenewal))
                {
                    Apply(name, record.Value, hasRenewal);
                }
                else
                {
                    _changed[name] = true;
                    isComplete = false;
                }
            }
        }

        return isComplete;
    }

    private async Task<(Read<StoredCertificate>, bool HasRenewal)?> TryReadAsync(string name, CancellationToken stop)
    {
        _changed.TryRemove(name, out _);
        try
        {
            var read = RecordKey.IsValidName(name)
                ? await certificates.ReadAsync(new RecordKey(Collections.Certificates, name), stop)
                : default;
            return (
                read,
                read.Value is not null
                    || (
                        _index.Records.ContainsKey(name)
                        && await catalog.FindAsync(name.Split('~')[0], stop) is not null
                    )
            );
        }
        catch (Exception exception) when (exception.IsFailure(stop))
        {
            Complain("a certificate", exception);
            return null;
        }
    }

    private void Apply(string name, StoredCertificate? stored, bool hasRenewal)
    {
        var now = time.GetUtcNow();
        var old = _index.Records.GetValueOrDefault(name);

        // A record that is damaged or lost is no reason to stop serving while its successor is on the way.
        if (stored is null ? hasRenewal && old?.IsExpired(now) == false : stored.Version == old?.Version)
            return;

        var withKey =
            stored?.Certificate.HasPrivateKey == true ? stored.Certificate
            : stored?.Certificate.Thumbprint == old?.Certificate.Thumbprint ? old?.Certificate
            : null;
        _index.Replace(name, withKey is null ? null : new ServedCertificate(stored!, withKey));
        if (old is not null)
            _retired.Enqueue((now, old));
    }

    private void Complain(string subject, Exception exception)
    {
        if (!_stop.IsCancellationRequested && repeats.IsNews($"serving {subject}", exception.GetType().Name))
            _logger.NotServed(exception.Describe());
    }
}
