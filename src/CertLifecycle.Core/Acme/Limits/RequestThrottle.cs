namespace CertLifecycle.Acme;

/// <summary>Spaces requests so as to stay under Let's Encrypt's limits a second, which differ by endpoint.</summary>
internal sealed class RequestThrottle(TimeProvider time)
{
    private const int Burst = 3;

    private readonly long _origin = time.GetTimestamp();
    private readonly Dictionary<int, TimeSpan> _nextTurn = [];

    public Task WaitAsync(Uri url, AcmeDirectory? directory, CancellationToken cancellationToken)
    {
        var perSecond =
            directory is null ? 30
            : url == directory.NewAccount ? 2
            : url == directory.RevokeCert ? 6
            : url == directory.NewNonce ? 15
            : 200;
        var interval = TimeSpan.FromSeconds(1.0 / perSecond);
        lock (_nextTurn)
        {
            var now = time.GetElapsedTime(_origin);
            var wait =
                (_nextTurn[perSecond] = Times.Max(_nextTurn.GetValueOrDefault(perSecond), now) + interval)
                - now
                - (Burst * interval);
            return wait > TimeSpan.Zero ? Task.Delay(wait, time, cancellationToken) : Task.CompletedTask;
        }
    }
}
