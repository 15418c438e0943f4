using System.Net.Sockets;

namespace CertLifecycle.Acme;

/// <summary>
/// Repeats a request to one CA after a reply that asks for a short wait, a gateway's error or a dropped connection.
/// ACME makes that safe: a repeated request finds what the first one has done, or at worst leaves an unused order.
/// </summary>
/// <param name="pollTimeout">A renewal that does not wait for its CA makes no pause that the CA has not asked for.</param>
/// <param name="time">The engine's clock.</param>
/// <param name="wallClock">Ends a wait where the engine's clock stands still.</param>
internal sealed class BusyRetries(TimeSpan pollTimeout, TimeProvider time, TimeProvider wallClock)
{
    /// <summary>A longer wait is left to a later run.</summary>
    public static readonly TimeSpan LongestWait = TimeSpan.FromMinutes(1);

    private const int MaxRetries = 4;

    private static readonly TimeSpan AlwaysShort = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(250);

    // While a CA is down, each of many renewals must not find that out slowly.
    private static readonly TimeSpan OutageMemory = TimeSpan.FromMinutes(1);

    private volatile Outage? _outage;

    public static bool IsBusy(int? status) => status is 429 or 502 or 503 or 504;

    public static bool IsDroppedConnection(CertLifecycleException exception) =>
        exception.InnerException switch
        {
            IOException => true,
            HttpRequestException { InnerException: SocketException socket } => socket.SocketErrorCode
                == SocketError.ConnectionReset,
            HttpRequestException { InnerException: IOException } => true,
            HttpRequestException failure => failure.HttpRequestError
                is HttpRequestError.ResponseEnded
                    or HttpRequestError.Unknown,
            _ => false,
        };

    public async Task<AcmeReply> SendAsync(Func<Task<AcmeReply>> send, CancellationToken cancellationToken)
    {
        for (var retries = 0; ; retries++)
        {
            TimeSpan? wait;
            try
            {
                var reply = await send();
                if (!IsBusy(reply.Status))
                {
                    _outage = null;
                    return reply;
                }

                // A refusal that names no time is a rate limit, which does not pass in seconds.
                wait = reply is { Status: 429, RetryAfter: null } ? null : ChooseWait(reply.RetryAfter, retries);
                if (wait is null)
                    return reply;
            }
            catch (CertLifecycleException exception) when (IsDroppedConnection(exception))
            {
                wait = ChooseWait(requested: null, retries);
                if (wait is null)
                    throw;
            }

            await WaitAsync(wait.Value, cancellationToken);
        }
    }

    /// <summary>Returns null if the request is not to be repeated.</summary>
    private TimeSpan? ChooseWait(TimeSpan? requested, int retries)
    {
        if (_outage is { } outage && time.GetElapsedTime(outage.SeenAt) < OutageMemory)
            return null;

        if (retries == MaxRetries)
        {
            _outage = new Outage(time.GetTimestamp());
            return null;
        }

        var pause = FirstPause * (1 << retries);
        if (requested is not { } wait)
            return pause < pollTimeout ? pause : null;

        return wait <= Times.Clamp(pollTimeout, AlwaysShort, LongestWait) ? Times.Max(wait, pause) : null;
    }

    private async Task WaitAsync(TimeSpan wait, CancellationToken cancellationToken)
    {
        using var wallDeadline = new Deadline(wait, wallClock, cancellationToken);
        await Task.Delay(wait, time, wallDeadline.Token).IgnoreOutcome();
        cancellationToken.ThrowIfCancellationRequested();
    }

    private sealed record Outage(long SeenAt);
}
