using System.Collections.Concurrent;

namespace CertLifecycle;

/// <summary>
/// Keeps a lasting problem from being logged at every check. Its message is logged again when it changes, or after a
/// day.
/// </summary>
internal sealed class RepeatFilter(TimeProvider time)
{
    private static readonly TimeSpan RepeatInterval = TimeSpan.FromDays(1);

    private readonly ConcurrentDictionary<string, Logged> _last = new();

    /// <summary>Returns whether to log the message, and if so counts it as logged.</summary>
    public bool IsNews(string subject, string message)
    {
        var now = time.GetUtcNow();
        var isRepeat = _last.TryGetValue(subject, out var last) && last.Message == message;
        if (isRepeat && (now - last.At).Duration() < RepeatInterval)
            return false;

        _last[subject] = new Logged(message, now);
        return true;
    }

    /// <summary>Forgets the messages that would be logged again anyway.</summary>
    public void Prune()
    {
        var now = time.GetUtcNow();
        foreach (var entry in _last.Where(entry => (now - entry.Value.At).Duration() >= RepeatInterval))
            _last.TryRemove(entry);
    }

    private readonly record struct Logged(string Message, DateTimeOffset At);
}
