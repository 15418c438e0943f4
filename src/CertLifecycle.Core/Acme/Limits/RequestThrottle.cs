namespace CertLifecycle.Acme;

/// <summary>Spaces requests to stay under Let's Encrypt's per-second limits, which differ by endpoint.</summary>
internal sealed class RequestThrottle(TimeProvider time)
{
    private const int Burst = 3;

    private readonly long _origin = time.GetTimestamp();

    // For each rate, when the requests admitted so far will have used up their intervals.
    private readonly Dictionary<int, TimeSpan> _busyUntil = [];

    public Task WaitAsync(Uri url, AcmeDirectory? directory, CancellationToken cancellationToken)
    {
        var perSecond = GetRequestsPerSecond(url, directory);
        var interval = TimeSpan.FromSeconds(1.0 / perSecond);
        lock (_busyUntil)
        {
            var now = time.GetElapsedTime(_origin);
            var busyUntil = Times.Max(_busyUntil.GetValueOrDefault(perSecond), now) + interval;
            _busyUntil[perSecond] = busyUntil;

            var wait = busyUntil - now - (Burst * interval);
            return wait > TimeSpan.Zero ? Task.Delay(wait, time, cancellationToken) : Task.CompletedTask;
        }
    }

    private static int GetRequestsPerSecond(Uri url, AcmeDirectory? directory)
    {
        if (directory is null)
            return 30;
        if (url == directory.NewAccount)
            return 2;
        if (url == directory.RevokeCert)
            return 6;
        if (url == directory.NewNonce)
            return 15;

        return 200;
    }
}
