using System.Collections.Concurrent;

namespace CertLifecycle.Engine;

/// <summary>Asks a source for its names, so that one that hangs holds up no other renewal's check.</summary>
internal sealed class SourceReader(TimeProvider time)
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

        var call = CallAsync(source, cancellationToken);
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

        _probes[id] = CallAsync(source, CancellationToken.None);
        throw TooSlow();
    }

    // On a thread of its own, since the source may block or ignore its token.
    private async Task<NameSet> CallAsync(INameSource source, CancellationToken cancellationToken)
    {
        using var deadline = new Deadline(Timeout, time, cancellationToken);
        try
        {
            return await Task.Run(async () => await source.GetNamesAsync(deadline.Token), deadline.Token)
                .WaitAsync(deadline.Token);
        }
        catch (OperationCanceledException) when (deadline.Expired)
        {
            throw TooSlow();
        }
    }
}
