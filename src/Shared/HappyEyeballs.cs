using System.Net;
using System.Net.Sockets;

namespace CertLifecycle;

/// <summary>
/// Connects to whichever address of a host answers first (RFC 8305). The framework tries them one after another, so an
/// address that drops packets, as IPv6 does in many networks, would use up the whole time limit.
/// </summary>
internal static class HappyEyeballs
{
    private static readonly TimeSpan AttemptDelay = TimeSpan.FromMilliseconds(250);

    /// <summary>For <see cref="SocketsHttpHandler.ConnectCallback"/>.</summary>
    public static async ValueTask<Stream> ConnectAsync(
        SocketsHttpConnectionContext context,
        CancellationToken cancellationToken
    )
    {
        var socket = await ConnectAsync(context.DnsEndPoint.Host, context.DnsEndPoint.Port, cancellationToken);
        return new NetworkStream(socket, ownsSocket: true);
    }

    public static async Task<Socket> ConnectAsync(string host, int port, CancellationToken cancellationToken) =>
        await RaceAsync(await ResolveAsync(host, cancellationToken), port, cancellationToken);

    /// <summary>
    /// For a library that opens its own socket: finds an address that answers, with a connection that it closes again.
    /// Returns null if the host has only one, so that there is no choice.
    /// </summary>
    public static async Task<IPAddress?> ChooseAddressAsync(string host, int port, CancellationToken cancellationToken)
    {
        var addresses = await ResolveAsync(host, cancellationToken);
        if (addresses.Length < 2)
            return null;

        using var socket = await RaceAsync(addresses, port, cancellationToken);
        return ((IPEndPoint)socket.RemoteEndPoint!).Address;
    }

    /// <summary>Each attempt starts when the one before has failed or has had its head start.</summary>
    public static async Task<Socket> RaceAsync(
        IReadOnlyList<IPAddress> addresses,
        int port,
        CancellationToken cancellationToken
    )
    {
        using var race = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        var untried = new Queue<IPAddress>(AlternateFamilies(addresses));
        List<Task<Socket>> attempts = [];
        SocketException? failure = null;
        try
        {
            while (untried.Count + attempts.Count > 0)
            {
                if (untried.TryDequeue(out var address))
                    attempts.Add(AttemptAsync(new IPEndPoint(address, port), race.Token));

                // Packets travel by the real clock, whatever the host's says.
                var headStart = Task.Delay(
                    untried.Count > 0 ? AttemptDelay : Timeout.InfiniteTimeSpan,
                    TimeProvider.System,
                    race.Token
                );
                var first = await Task.WhenAny([.. attempts, headStart]);
                cancellationToken.ThrowIfCancellationRequested();
                if (first is not Task<Socket> ended || !attempts.Remove(ended))
                    continue;

                try
                {
                    return await ended;
                }
                catch (SocketException exception)
                {
                    // That this machine lacks a family says less than what the other family's address has answered.
                    failure = failure is null || !IsUnroutable(exception) ? exception : failure;
                }
            }

            throw failure ?? new SocketException((int)SocketError.HostNotFound);
        }
        finally
        {
            await race.CancelAsync();
            await Task.WhenAll(attempts.Select(DiscardAsync));
        }
    }

    /// <summary>Whether this machine has no way to the address, as where it has no IPv6.</summary>
    public static bool IsUnroutable(SocketException exception) =>
        exception.SocketErrorCode
            is SocketError.NetworkUnreachable
                or SocketError.AddressNotAvailable
                or SocketError.AddressFamilyNotSupported;

    private static async Task<IPAddress[]> ResolveAsync(string host, CancellationToken cancellationToken) =>
        IPAddress.TryParse(host, out var literal)
            ? [literal]
            : await System.Net.Dns.GetHostAddressesAsync(host, cancellationToken);

    // The system has put the family that it prefers first.
    private static IEnumerable<IPAddress> AlternateFamilies(IEnumerable<IPAddress> addresses) =>
        addresses
            .Distinct()
            .GroupBy(address => address.AddressFamily)
            .SelectMany(family => family.Index())
            .OrderBy(entry => entry.Index)
            .Select(entry => entry.Item);

    private static async Task<Socket> AttemptAsync(IPEndPoint endPoint, CancellationToken cancellationToken)
    {
        var socket = new Socket(endPoint.AddressFamily, SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        try
        {
            await socket.ConnectAsync(endPoint, cancellationToken);
            return socket;
        }
        catch
        {
            socket.Dispose();
            throw;
        }
    }

    private static async Task DiscardAsync(Task<Socket> attempt)
    {
        await ((Task)attempt).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (attempt.IsCompletedSuccessfully)
            (await attempt).Dispose();
    }
}
