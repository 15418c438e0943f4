using System.Net;
using System.Net.Sockets;

namespace CertLifecycle.Tests.Support;

/// <summary>A port that neither accepts nor refuses: its queue is full, so the system drops each new packet.</summary>
internal sealed class BlackHole : IDisposable
{
    private readonly List<Socket> _sockets = [];

    public static async Task<BlackHole> OpenAsync(IPEndPoint endPoint)
    {
        var hole = new BlackHole();
        var listener = hole.NewSocket(endPoint);
        try
        {
            listener.Bind(endPoint);
        }
        catch (SocketException exception) when (exception.SocketErrorCode == SocketError.AddressNotAvailable)
        {
            Assert.Skip($"This machine lacks the address {endPoint.Address}.");
        }

        listener.Listen(0);
        await hole.NewSocket(endPoint).ConnectAsync(endPoint);
        return hole;
    }

    public void Dispose() => _sockets.ForEach(socket => socket.Dispose());

    private Socket NewSocket(IPEndPoint endPoint)
    {
        _sockets.Add(new Socket(endPoint.AddressFamily, SocketType.Stream, ProtocolType.Tcp));
        return _sockets[^1];
    }
}
