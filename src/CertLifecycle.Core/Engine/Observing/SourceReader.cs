using System.Collections.Concurrent;

namespace CertLifecycle.Engine;

/// <summary>Asks a source for its names, so that one that hangs holds up no other renewal's check.</summary>
internal sealed class SourceReader(Watchdog watchdog)
{
    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(30);

    // For each renewal whose source has run out of time, a call in the background that nobody waits for.
    // Checks wait for that source again once such a call has ended in time.
    private readonly ConcurrentDictionary<string, Task<NameSet>> _probes = new();

    public async ValueTask<NameSet> ReadAsync(string id, INameSource source, CancellationToken cancellationToken)
    {
        if (source is IFixedNameSource)
            return await source.GetNamesAsync(cancellationToken);

        ThrowIfStillSlow(id, source);
        _probes.TryRemove(id, out _);

        var call = CallAsync(id, source, cancellationToken);
        try
        {
            return await call;
        }
        catch (TimeoutException)
        {
            _probes[id] = call;
            throw;
        }
    }

    private static TimeoutException TooSlow() => new($"It did not answer within {Timeout.TotalSeconds} s.");

    private void ThrowIfStillSlow(string id, INameSource source)
    {
        if (!_probes.TryGetValue(id, out var probe))
            return;
        if (!probe.IsCompleted)
            throw TooSlow();
        if (probe.Exception?.InnerException is not TimeoutException)
            return;

        _probes[id] = CallAsync(id, source, CancellationToken.None);
        throw TooSlow();
    }

    private Task<NameSet> CallAsync(string id, INameSource source, CancellationToken cancellationToken) =>
        watchdog.RunAsync($"source {id}", Timeout, token => source.GetNamesAsync(token).AsTask(), cancellationToken);
}
