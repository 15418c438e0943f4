using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

/// <summary>One account's conversation with its CA, with the waiting that it takes.</summary>
internal sealed class AcmeSession(
    AcmeSettings settings,
    AcmeConnection connection,
    AcmeSigner signer,
    TimeProvider time
) : IDisposable
{
    private const int MaxHiccups = 4;

    private static readonly TimeSpan ShortestPause = TimeSpan.FromMilliseconds(2);
    private static readonly TimeSpan LongestPause = TimeSpan.FromSeconds(3);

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
    /// Reads what the CA has just named. A gateway's error, or a replica that lags, gets a few more tries.
    /// </summary>
    public async Task<AcmeReply> ReadAsync(Uri url, string purpose, CancellationToken cancellationToken)
    {
        for (var hiccups = 0; ; hiccups++)
        {
            var pause = TimeSpan.FromMilliseconds(250 << hiccups);
            try
            {
                return await PostAsync(url, null, purpose, cancellationToken);
            }
            catch (CertLifecycleException exception)
                when (hiccups < MaxHiccups
                    && pause < settings.PollTimeout
                    && (exception.Error.Kind == ErrorKind.Unavailable || exception.GetStatus() == 404)
                    && !(
                        exception.Error.RetryAfter - time.GetUtcNow()
                        > Times.Min(settings.PollTimeout, TimeSpan.FromSeconds(30))
                    )
                )
            {
                await Task.Delay(
                    Times.Max(pause, exception.Error.RetryAfter - time.GetUtcNow() ?? pause),
                    time,
                    cancellationToken
                );
            }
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
            // A CA that asks for more time than is left is read once more at the deadline only if a challenge stays
            // published for it.
            var left = settings.PollTimeout - time.GetElapsedTime(started);
            var wait = Times.Max(last.RetryAfter ?? pause, last.RetryAfter > TimeSpan.Zero ? ShortestPause : pause);
            if (wait > left && waitingState == "processing")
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
}
