using System.Net;
using System.Net.Sockets;

namespace CertLifecycle;

/// <summary>
/// Accepts connections and hands each to a function. No connection, however slow or broken, can hold up another.
/// </summary>
internal sealed class SocketServer : IAsyncDisposable
{
    private const int MaxConnections = 512;
    private static readonly TimeSpan AcceptRetryDelay = TimeSpan.FromMilliseconds(50);

    private readonly Socket _socket;
    private readonly CancellationTokenSource _stop = new();
    private readonly LinkedList<Socket> _connections = [];
    private readonly Task _accepting;

    /// <summary>Listens at once, or throws <see cref="SocketException"/>. The IPv6 wildcard takes IPv4 too.</summary>
    public SocketServer(IPEndPoint endPoint, Func<Socket, CancellationToken, Task> serve, TimeProvider time)
    {
        _socket = new Socket(endPoint.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            if (endPoint.Address.Equals(IPAddress.IPv6Any))
                _socket.DualMode = true;

            _socket.Bind(endPoint);
            _socket.Listen(MaxConnections);
        }
        catch
        {
            _socket.Dispose();
            throw;
        }

        EndPoint = (IPEndPoint)_socket.LocalEndPoint!;
        _accepting = Task.Run(() => AcceptAsync(serve, time));
    }

    public IPEndPoint EndPoint { get; }

    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync();
        await _accepting;
        _socket.Dispose();
        _stop.Dispose();
    }

    private async Task AcceptAsync(Func<Socket, CancellationToken, Task> serve, TimeProvider time)
    {
        var stop = _stop.Token;
        while (!stop.IsCancellationRequested)
        {
            try
            {
                var connection = Admit(await _socket.AcceptAsync(stop));
                _ = Task.Run(() => ServeAsync(connection, serve, stop), CancellationToken.None);
            }
            catch (SocketException exception) when (!IsClosedByPeer(exception))
            {
                // When file descriptors have run out, an accept without a pause would fail again at once.
                await Task.Delay(AcceptRetryDelay, time, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }
            catch (Exception exception) when (exception is SocketException or OperationCanceledException)
            {
                // The peer has gone, or the server is stopping.
            }
        }
    }

    private static bool IsClosedByPeer(SocketException exception) =>
        exception.SocketErrorCode is SocketError.ConnectionReset or SocketError.ConnectionAborted;

    // At the limit the oldest connection is closed, so idle connections cannot lock the CA out.
    private LinkedListNode<Socket> Admit(Socket socket)
    {
        lock (_connections)
        {
            if (_connections is { Count: >= MaxConnections, First: { } oldest })
            {
                _connections.RemoveFirst();
                oldest.Value.Dispose();
            }

            return _connections.AddLast(socket);
        }
    }

    private async Task ServeAsync(
        LinkedListNode<Socket> connection,
        Func<Socket, CancellationToken, Task> serve,
        CancellationToken stop
    )
    {
        using var socket = connection.Value;
        try
        {
            socket.NoDelay = true;
            await serve(socket, stop);
        }
        catch (Exception)
        {
            // Anybody can connect, so a failure on one connection is no error of the server.
        }

        lock (_connections)
            connection.List?.Remove(connection);
    }
}
