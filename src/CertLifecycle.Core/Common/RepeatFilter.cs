using System.Collections.Concurrent;

namespace CertLifecycle;

/// <summary>
/// Keeps a standing complaint from being logged at every check: it comes again when it changes, or after a day.
/// </summary>
internal sealed class RepeatFilter(TimeProvider time)
{
    private readonly ConcurrentDictionary<string, (string Message, DateTimeOffset At)> _last = new();

    public bool IsNews(string subject, string message)
    {
        var now = time.GetUtcNow();
        if (
            _last.TryGetValue(subject, out var last)
            && last.Message == message
            && (now - last.At).Duration() < TimeSpan.FromDays(1)
        )
        {
            return false;
        }
        _last[subject] = (message, now);
        return true;
    }
}
