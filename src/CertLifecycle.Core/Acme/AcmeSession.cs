using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

/// <summary>Sends one account's requests to its CA, with retries and polling.</summary>
internal sealed class AcmeSession(
    AcmeSettings settings,
    AcmeConnection connection,
    AcmeSigner signer,
    TimeProvider time
) : IDisposable
{
    private const int MaxReadRetries = 4;

    private static readonly TimeSpan ShortestPause = TimeSpan.FromMilliseconds(2);
    private static readonly TimeSpan LongestPause = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan FirstRetryPause = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan LongestRetryAfter = TimeSpan.FromSeconds(30);

    public AcmeSettings Settings => settings;

    public AcmeConnection Connection => connection;

    public AcmeSigner Signer => signer;

    public Task<AcmeReply> PostAsync(
        Uri url,
        JsonObject? payload,
        string purpose,
        CancellationToken cancellationToken
    ) => connection.PostAsync(url, payload, signer, purpose, cancellationToken);

    /// <summary>
    /// Reads a resource that the CA has just named. It retries a few times after an error of the server, or a 404 from a
    /// replica that lags.
    /// </summary>
    public async Task<AcmeReply> ReadAsync(Uri url, string purpose, CancellationToken cancellationToken)
    {
        var pause = FirstRetryPause;
        for (var retries = 0; ; retries++)
        {
            try
            {
                return await PostAsync(url, payload: null, purpose, cancellationToken);
            }
            catch (CertLifecycleException exception) when (retries < MaxReadRetries && ShouldRetry(exception, pause))
            {
                await Task.Delay(Times.Max(pause, GetRequestedDelay(exception)), time, cancellationToken);
            }

            pause *= 2;
        }
    }

    /// <summary>
    /// Reads a resource until it leaves the given state, and returns the last reply, which is still in that state if
    /// time ran out. <paramref name="last"/> is the reply that announced the wait, and <paramref name="started"/> a
    /// timestamp from which the deadline counts.
    /// </summary>
    public async Task<AcmeReply> PollAsync(
        Uri url,
        string waitingState,
        AcmeReply last,
        long started,
        string purpose,
        CancellationToken cancellationToken
    )
    {
        var pause = Times.Clamp(last.RoundTrip * 2, ShortestPause, LongestPause);
        while (true)
        {
            var left = settings.PollTimeout - time.GetElapsedTime(started);
            var wait = last.RetryAfter > TimeSpan.Zero ? Times.Max(last.RetryAfter.Value, ShortestPause) : pause;

            // If the CA asks for more time than is left, a later run can collect an order that is processing. A pending
            // one is read once more at the deadline, because its challenges are published only until then.
            if (wait > left && waitingState == AcmeStatus.Processing)
                return last;
            if (left > TimeSpan.Zero)
                await Task.Delay(Times.Min(wait, left), time, cancellationToken);

            last = await ReadAsync(url, purpose, cancellationToken);
            if (last.State != waitingState || wait >= left)
                return last;
            pause = Times.Min(pause * 2, LongestPause);
        }
    }

    public void Dispose() => signer.Dispose();

    private bool ShouldRetry(CertLifecycleException exception, TimeSpan pause)
    {
        var wasRepeated = BusyRetries.IsBusy(exception.GetStatus()) || BusyRetries.IsDroppedConnection(exception);
        var isTransient = exception.Error.Kind == ErrorKind.Unavailable || exception.GetStatus() == 404;
        if (wasRepeated || !isTransient || pause >= settings.PollTimeout)
            return false;

        return GetRequestedDelay(exception) <= Times.Min(settings.PollTimeout, LongestRetryAfter);
    }

    private TimeSpan GetRequestedDelay(CertLifecycleException exception) =>
        exception.Error.RetryAfter is { } retryAt ? retryAt - time.GetUtcNow() : TimeSpan.Zero;
}
